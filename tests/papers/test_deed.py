"""The systems of Nwulu and Xia (2015), against the paper's tables and optima that were computed independently."""

from functools import cache

import numpy as np
import pytest

import gridstudy as gs
from gridstudy.papers.nwulu.cases import weighted, without_marginal_losses
from gridstudy.papers.nwulu.printed import WITHOUT_RESPONSE as PRINTED

# Cost, emissions and losses.
OPTIMA = {
    ("deed6", 0): (342_989, 30_995, 339.2),
    ("deed6", 0.5): (339_294, 32_481, 356.2),
    ("deed6", 1): (337_471, 37_532, 387.1),
    ("deed10", 0): (1_054_239, 248_242, 1_321.6),
    ("deed10", 0.5): (1_049_492, 249_897, 1_322.8),
    ("deed10", 1): (1_032_290, 358_628, 1_408.7),
}
load = cache(gs.load_study)


@pytest.mark.parametrize(("name", "w"), OPTIMA)
def test_the_true_optimum(name, w):
    # The losses are given to one decimal, which is coarser than 1e-4 for six units.
    assert weighted(load(name), w) == pytest.approx(OPTIMA[name, w], rel=1e-4, abs=0.05)


@pytest.mark.parametrize("tenths", [pytest.param(n, marks=pytest.mark.slow if n % 5 else ()) for n in range(11)])
@pytest.mark.parametrize("name", PRINTED)
def test_the_printed_rows_ignore_marginal_losses(name, tenths):
    # Rounded as the tables are.
    figures = np.round(weighted(without_marginal_losses(load(name)), tenths / 10))
    assert figures == pytest.approx(PRINTED[name][tenths], abs=6)


@pytest.mark.parametrize("name", PRINTED)
def test_no_energy_is_burnt_to_cut_emissions(name):
    """With ten units, generating more than load and losses would emit less."""
    study = load(name)
    output_mw = gs.dispatch(study.with_features(gs.EmissionPrice(1000)))["gen", "p_mw"].to_numpy()
    loss_mw = np.einsum("ti,ij,tj->t", output_mw, study.features[0].b, output_mw)
    assert output_mw.sum(axis=1) - loss_mw == pytest.approx(study.profiles["load", "p_mw"][0].to_numpy(), abs=1e-2)
    rise_mw, gen = np.diff(output_mw, axis=0), study.net.gen
    assert (rise_mw <= gen.ramp_up_mw_per_h.to_numpy() + 1e-4).all()
    assert (-rise_mw <= gen.ramp_down_mw_per_h.to_numpy() + 1e-4).all()


def test_a_rise_beyond_the_ramps_is_named():
    study = load("deed6")
    load_mw = study.profiles["load", "p_mw"]
    load_mw.iloc[6] += 120
    with pytest.raises(gs.InfeasibleError) as error:
        gs.dispatch(gs.Study(study.net, {("load", "p_mw"): load_mw}, study.features))
    short = error.value.causes.query("constraint == 'balance'")
    assert short.period.tolist() == [6]
    # The rise is 420 MW against ramps of 345, and the losses rise by a few MW too.
    assert 75 < short.shortfall.sum() < 90
