"""The systems of Nwulu and Xia (2015), against the paper's tables and optima that were computed independently."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gridstudy as gs
from examples import emission_dispatch
from examples.emission_dispatch import weighted, without_marginal_losses

# Cost, emissions and losses.
OPTIMA = {
    ("deed6", 0): (342_989, 30_995, 339.2),
    ("deed6", 0.5): (339_294, 32_481, 356.2),
    ("deed6", 1): (337_471, 37_532, 387.1),
    ("deed10", 0): (1_054_239, 248_242, 1_321.6),
    ("deed10", 0.5): (1_049_492, 249_897, 1_322.8),
    ("deed10", 1): (1_032_290, 358_628, 1_408.7),
}
# Tables IV and VII, for w = 0, 0.1, ..., 1.
PRINTED = {
    "deed6": [
        (342_946, 30_995, 339),
        (342_348, 31_034, 342),
        (341_503, 31_200, 345),
        (340_673, 31_501, 349),
        (339_927, 31_950, 354),
        (339_105, 32_696, 360),
        (338_450, 33_612, 366),
        (337_935, 34_751, 373),
        (337_613, 36_033, 381),
        (337_502, 37_236, 389),
        (337_541, 38_475, 397),
    ],
    "deed10": [
        (1_054_224, 248_251, 1_322),
        (1_053_155, 248_335, 1_322),
        (1_051_556, 248_616, 1_322),
        (1_051_049, 248_799, 1_322),
        (1_050_295, 249_232, 1_323),
        (1_049_419, 249_992, 1_324),
        (1_047_376, 252_671, 1_326),
        (1_043_923, 259_564, 1_330),
        (1_039_460, 274_423, 1_343),
        (1_034_599, 308_177, 1_374),
        (1_032_513, 378_260, 1_424),
    ],
}

load = cache(gs.load_study)


@pytest.mark.parametrize(("name", "w"), OPTIMA)
def test_the_true_optimum(name, w):
    # The losses are given to one decimal, which is coarser than 1e-4 for six units.
    assert weighted(load(name), w) == pytest.approx(OPTIMA[name, w], rel=1e-4, abs=0.05)


@pytest.mark.parametrize("tenths", range(11))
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


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    emission_dispatch.main()
    printed = capsys.readouterr().out
    assert "339,105" in printed
    assert "339,29" in printed
    assert Path("emission_front.png").exists()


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
