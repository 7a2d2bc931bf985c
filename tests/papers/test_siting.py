"""The programmes of Heydarian-Forushani et al. (2020) and of Hajibandeh et al., against their own figures and optima
that were computed independently. The day without response is in test_rts24.py."""

import re
from dataclasses import replace

import pytest

import gridstudy as gs
from examples import response_siting
from tests.nets import checked

GAP = 1e-5
# The savings below are measured from this optimum, which is given to the dollar as they are.
NO_RESPONSE = 605_710


@pytest.fixture(scope="module")
def study():
    return gs.load_study("rts24-siting")


def with_siting(study, **changes):
    return study.without_features(gs.ResponseSiting).with_features(replace(study.features[0], **changes))


def saving(study, name, share):
    programmes = study.features[0].programmes
    chosen = {name: programmes[name]} if name in programmes else programmes
    return NO_RESPONSE - gs.commit(with_siting(study, programmes=chosen, max_share=share), gap=GAP).cost


@pytest.mark.slow
def test_the_bundled_study_keeps_its_caps_and_passes_in_pandapower(study):
    schedule = checked(gs.commit(study))
    shares = schedule["bus", "response_share"].iloc[0]
    assert shares[shares > 1e-9].tolist() == pytest.approx([0.2] * 10)
    assert schedule.cost == pytest.approx(NO_RESPONSE - 14_000, rel=1e-3)


@pytest.mark.parametrize(("share", "expected"), [(0.2, 8_075), (0.3, 11_898)])
def test_emergency_programme_at_ten_buses(study, share, expected):
    assert saving(study, "EDRP", share) == pytest.approx(expected, abs=GAP * NO_RESPONSE + 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [("TOU", (3_869, 5_346)), ("RTP", (6_464, 9_365)), ("CPP", (14_000, 20_787)), ("mix", (14_000, 20_787))],
)
def test_savings_of_the_other_programmes(study, name, expected):
    assert [saving(study, name, share) for share in (0.2, 0.3)] == pytest.approx(expected, abs=GAP * NO_RESPONSE + 1)


@pytest.mark.slow
def test_equal_elasticities_give_the_papers_order_of_buses(study):
    order = gs.siting_priority(with_siting(study, elasticity_factor=1), 6, commit=True)
    assert (order.bus + 1).tolist() == [18, 15, 13, 10, 14, 19]


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    response_siting.main()
    printed = capsys.readouterr().out
    assert re.search(r"EDRP +20% +8,068 +8,07\d", printed)
    assert printed.count("[18, 15, 13, 10, 14, 19]") == 2
    assert {path.name for path in tmp_path.iterdir()} == {"programmes.png", "loading_change.png"}


TIME_OF_USE = gs.Programme.time_of_use(15, {7.5: range(8), 30: range(16, 24)})
EMERGENCY = gs.Programme.emergency(15, 15, range(16, 24))


@pytest.mark.parametrize(
    ("programme", "participation", "percent", "incentive"),
    [
        (TIME_OF_USE, 0, 82.96, 0),
        (TIME_OF_USE, 0.1, 89.24, 0),
        (TIME_OF_USE, 0.2, 87.34, 0),
        (EMERGENCY, 0.1, 88.11, 25_342),
        (EMERGENCY, 0.2, 85.36, 50_684),
        (TIME_OF_USE + EMERGENCY, 0.1, 86.34, None),
        (TIME_OF_USE + EMERGENCY, 0.2, 81.66, None),
    ],
)
def test_the_seven_load_factors(study, programme, participation, percent, incentive):
    elasticity = gs.elasticity_matrix(
        [[-0.1, 0.01, 0.016], [0.01, -0.1, 0.012], [0.016, 0.012, -0.1]],
        {"valley": range(8), "off-peak": range(8, 16), "peak": range(16, 24)},
    )
    response = gs.ElasticResponse(programme, elasticity, participation)
    schedule = gs.dispatch(study.without_features(gs.ResponseSiting).with_features(response))
    assert 100 * schedule.totals["load_factor"] == pytest.approx(percent, abs=0.005)
    if incentive is not None:
        assert schedule.costs["incentive"] == pytest.approx(incentive, abs=1)
