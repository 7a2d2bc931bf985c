"""Power curves against values worked by hand, closed forms and the sites of Hlalele et al. (2020)."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf

import gridstudy as gs
from gridstudy.weather import PVPlant, TabulatedCurve, Turbine, TwoModeWeibull, Weibull
from tests import nets

SUN = TwoModeWeibull(0.5, Weibull(0.8, 150), Weibull(4.13, 900))
STORM_CONTROL = TabulatedCurve([3, 12, 20, 28], [0.1, 3, 3, 1])


@pytest.mark.parametrize(
    ("curve", "readings", "expected_mw"),
    [
        (Turbine(100), [0, 3, 8, 13, 25, 25.1], [0, 0, 50, 100, 100, 0]),
        (Turbine(63, 1, 4, exponent=3), [1, 2, 4], [0, 7, 63]),
        (STORM_CONTROL, [2.9, 3, 24, 28.1], [0, 0.1, 2, 0]),
        (PVPlant(100), [0, 75, 150, 500, 1200], [0, 3.75, 15, 50, 100]),
        (PVPlant(100, knee_w_per_m2=0, clip=False), [75, 1200], [7.5, 120]),
    ],
)
def test_output_by_hand(curve, readings, expected_mw):
    assert curve.output_mw(readings) == pytest.approx(expected_mw)
    assert curve.output_mw(readings[1]) == pytest.approx(expected_mw[1])


@pytest.mark.parametrize(
    ("curve", "site", "factor"),
    [
        (Turbine(300), Weibull(1.7, 6.653), 0.3103),
        (Turbine(500), Weibull(2, 5), 0.1754),
        (PVPlant(75, clip=False), SUN, 0.4865),
        (PVPlant(140, clip=False), TwoModeWeibull(0.6, Weibull(1.2, 140), Weibull(5.4, 980)), 0.4302),
    ],
)
def test_capacity_factors_of_the_papers_sites(curve, site, factor):
    assert curve.capacity_factor(site) == pytest.approx(factor, abs=5e-5)


def test_expected_output_has_the_closed_form_of_a_rayleigh_wind():
    share = 9 * np.sqrt(np.pi) / 2 * (erf(13 / 9) - erf(3 / 9)) / 10 - np.exp(-((25 / 9) ** 2))
    assert Turbine(10).expected_mw(Weibull(2, 9)) == pytest.approx(10 * share)
    assert Turbine(10).expected_mw(Weibull(2, 9, zero_share=0.2)) == pytest.approx(8 * share)


def test_a_nearly_steady_wind_is_not_missed():
    assert Turbine(10).expected_mw(Weibull(5000, 8)) == pytest.approx(5, abs=0.01)


def test_distribution_of_output_has_its_closed_form():
    mw = np.array([0, 10, 50, 99.9])
    expected = 1 - np.exp(-(((3 + mw / 10) / 14) ** 2)) + np.exp(-((25 / 14) ** 2))
    assert Turbine(100).output_cdf(Weibull(2, 14), mw) == pytest.approx(expected)
    assert Turbine(100).output_cdf(Weibull(2, 14), -1) == pytest.approx(0, abs=1e-9)
    assert Turbine(100).output_cdf(Weibull(2, 14), 100) == pytest.approx(1)


@pytest.mark.parametrize(("curve", "site"), [(STORM_CONTROL, Weibull(2, 16, 0.1)), (PVPlant(3), SUN)])
def test_samples_agree_with_the_integrals(curve, site):
    output_mw = curve.output_mw(site.sample(40_000, seed=1))
    levels_mw = np.array([0, 0.05, 0.5, 2, 2.99, 3])
    assert curve.output_cdf(site, levels_mw) == pytest.approx((output_mw[:, None] <= levels_mw).mean(axis=0), abs=0.01)
    assert curve.expected_mw(site) == pytest.approx(output_mw.mean(), rel=0.015)


def test_measured_wind_becomes_a_profile():
    net = nets.one()
    nets.add_unit(net, "sgen", 0, 0, name="Farm")
    speeds = pd.DataFrame({"Farm": [2, 8, 14]}, pd.date_range("2030-01-07", periods=3, freq="h"))
    schedule = gs.dispatch(gs.Study(net, {("sgen", "max_p_mw"): Turbine(40).output_mw(speeds)}))
    assert schedule["sgen", "p_mw"][0].tolist() == pytest.approx([0, 20, 40])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Turbine(0), "rated_mw is 0. Give a number above 0"),
        (lambda: Turbine(1, cut_in_m_per_s=14), "cut_in_m_per_s is 14. Give a number from 0 to 13"),
        (lambda: Turbine(1, cut_out_m_per_s=12), "cut_out_m_per_s is 12. Give a number above 13"),
        (lambda: PVPlant(1, knee_w_per_m2=1500), "knee_w_per_m2 is 1500"),
        (lambda: TabulatedCurve([3, 4], [1]), "2 speeds and 1 outputs"),
        (lambda: TabulatedCurve([4, 3], [1, 1]), "Sort them"),
        (lambda: TabulatedCurve([3, 4], [0, 0]), "not all 0"),
        (lambda: Turbine(1).output_mw(pd.DataFrame({"A": [1, "n/a"]})), "wind speed, row 1, column A: n/a is not"),
        (lambda: PVPlant(1).output_mw([5, -999, None]), r"irradiance, row 1: -999 .*2 readings are bad"),
        (lambda: PVPlant(1).output_mw(-1), "irradiance: -1 is not"),
        (lambda: Turbine(1).expected_mw(8), "distribution is a int"),
        (lambda: Turbine(1).output_cdf(SUN, "half"), "mw holds"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()
