"""Distributions against scipy's, and fits against the parameters that numpy drew the readings from."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import gridstudy as gs
from gridstudy.weather import TwoModeWeibull, Weibull, fit_two_mode_weibull, fit_weibull


def draw(shape, scale, count):
    return scale * np.random.default_rng(count).weibull(shape, count)


def test_one_mode_is_scipys():
    ours, theirs = Weibull(1.7, 6.653), stats.weibull_min(1.7, scale=6.653)
    assert ours.mean == pytest.approx(theirs.mean())
    assert ours.quantile([0, 0.3, 0.99]) == pytest.approx(theirs.ppf([0, 0.3, 0.99]))
    assert ours.pdf(4) == pytest.approx(theirs.pdf(4))


def test_the_quantile_of_two_modes_inverts_the_cdf():
    sun = TwoModeWeibull(0.6, Weibull(1.2, 140), Weibull(5.4, 980), zero_share=0.5)
    assert sun.cdf(140) == pytest.approx(0.5 + 0.3 * (1 - 1 / np.e), abs=1e-5)
    assert sun.cdf(sun.quantile([0.51, 0.8, 0.999])) == pytest.approx([0.51, 0.8, 0.999])
    assert sun.quantile(0.49) == 0


def test_the_seed_decides_the_sample():
    first, again, other = (Weibull(2, 8).sample(5, seed=seed).tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_bad_readings_are_dropped_and_counted():
    clean = draw(2, 8, 5000)
    fit = fit_weibull(pd.Series([*clean, None, "n/a", np.inf, -999, 9999, 99.9]), highest=60)
    assert (fit.used, fit.dropped) == (5000, {"missing": 3, "negative": 1, "above 60": 2})
    assert "5,000 readings; dropped 3 missing, 1 negative, 2 above 60." in str(fit)
    shape, scale = fit.distribution.shape, fit.distribution.scale
    assert (shape, scale) == pytest.approx((2, 8), rel=0.03)
    assert fit.distance == pytest.approx(stats.kstest(clean, "weibull_min", (shape, 0, scale)).statistic)


def test_calms_count_toward_the_mean():
    readings = np.concatenate([draw(2, 8, 3000), np.zeros(1000)])
    fit = fit_weibull(readings)
    assert (fit.distribution.zero_share, fit.dropped) == (0.25, {})
    assert fit.distribution.mean == pytest.approx(readings.mean(), rel=0.01)
    assert fit.distance < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize(("weight", "low", "high"), [(0.5, (0.8, 150), (4.13, 900)), (0.2, (1.2, 140), (5.4, 980))])
def test_two_modes_are_recovered(weight, low, high, unit):
    readings = unit * np.concatenate([draw(*low, round(8000 * weight)), draw(*high, round(8000 * (1 - weight)) + 1)])
    fit = fit_two_mode_weibull(readings)
    found = fit.distribution
    assert (found.weight, found.first.shape, found.first.scale / unit) == pytest.approx((weight, *low), rel=0.1)
    assert (found.second.shape, found.second.scale / unit) == pytest.approx(high, rel=0.05)
    assert fit.distance < fit_weibull(readings).distance / 5


def power_misfit(density, readings, exponent):
    """The sum of squares in the manual, by numerical integration."""
    edges = [*np.linspace(0, readings.max(), 31), np.inf]
    measured = pd.Series(readings**exponent).groupby(pd.cut(readings, edges), observed=False).sum() / len(readings)
    fitted = [integrate.quad(lambda v: v**exponent * density(v), each.left, each.right)[0] for each in measured.index]
    return ((fitted - measured) ** 2).sum()


@pytest.mark.parametrize(("method", "exponent"), [("wind_power", 3), ("solar_power", 1)])
def test_the_fit_to_power_density_is_the_least_sum_of_squares(method, exponent):
    readings = np.concatenate([draw(2, 3, 1500), draw(3, 10, 2500)])

    def misfit(parameters):
        k, c = parameters
        return power_misfit(lambda v: k / c * (v / c) ** (k - 1) * np.exp(-((v / c) ** k)), readings, exponent)

    found = fit_weibull([*readings, *np.zeros(1000)], method=method).distribution
    best = optimize.minimize(misfit, [2, 8], method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1}).x
    assert (found.shape, found.scale, found.zero_share) == pytest.approx((*best, 0.2), rel=1e-3)
    assert found.shape > 1.1 * fit_weibull(readings).distribution.shape


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_two_modes_are_recovered_from_power_density(unit):
    evenly = (np.arange(8000) + 0.5) / 8000
    modes = stats.weibull_min(1.2, scale=140).ppf(evenly[1::4]), stats.weibull_min(5.4, scale=980).ppf(evenly)
    # A logger's noise at dawn misleads the likelihood, but holds no power: only the weights change.
    readings = unit * np.concatenate([*modes, np.full(50, 0.01)])
    found = fit_two_mode_weibull(readings, method="solar_power").distribution
    assert (found.weight, found.first.shape, found.first.scale / unit) == pytest.approx((0.2, 1.2, 140), rel=0.04)
    assert (found.second.shape, found.second.scale / unit) == pytest.approx((5.4, 980), rel=0.002)
    assert fit_two_mode_weibull(readings).distribution.first.shape < 1.1


def test_a_stuck_sensor_does_not_break_the_fit():
    readings = np.concatenate([draw(2, 8, 500), np.full(500, 4.0)])
    assert fit_two_mode_weibull(readings).distribution.mean == pytest.approx(readings.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Weibull(0, 8), "shape is 0"),
        (lambda: Weibull(2, np.nan), "scale is nan"),
        (lambda: Weibull(2, 8).quantile([0.5, 50]), "probability is 50"),
        (lambda: Weibull(2, 8).sample(5, seed=None), "seed is None"),
        (lambda: TwoModeWeibull(60, Weibull(2, 8), Weibull(2, 9)), "weight is 60"),
        (lambda: TwoModeWeibull(0.5, (2, 8), Weibull(2, 9)), r"first is \(2, 8\)"),
        (lambda: fit_weibull(range(9), method="wind"), "method is 'wind'.*wind_power"),
        (lambda: fit_weibull([]), "0 different values"),
        (lambda: fit_weibull([5] * 99 + ["4,2"]), r"1 different values above 0 \(dropped 1 missing\)"),
        (lambda: fit_two_mode_weibull(range(8)), "needs 10"),
        (lambda: fit_weibull(np.ones((9, 2))), "one column at a time"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()
