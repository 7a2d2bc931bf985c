"""The programmes of Heydarian-Forushani et al. (2020) and of Hajibandeh et al., against their own figures and optima
that were computed independently. The day without response is in test_rts24.py."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.papers.exhibit import DIFFERS, REPRODUCED
from gridstudy.papers.heydarian_forushani import cases, costs, curves, mixes, order
from gridstudy.papers.report import write_paper
from tests import nets

# The savings below are measured from this optimum, which is given to the dollar as they are.
NO_RESPONSE = 605_710
DOLLARS = cases.GAP * NO_RESPONSE + 1
# The load of hours 17 to 24, in hours at the peak load.
PEAK_HOURS = (91 + 100 + 99 + 97 + 94 + 92 + 87 + 81) / 100
# The self elasticity times the signal of 8 x 7/16.
PEAK_CUT = 0.1 * 3.5


@pytest.fixture(scope="module")
def study():
    return cases.paper_study()


@pytest.fixture(scope="module")
def table_4(study):
    return cases.programme_cases(study, None)


def three_loads(**options):
    """100, 60 and 40 MW on buses 0, 1 and 2, served at 10. Load that takes part halves."""
    net = nets.tri()
    net.load.p_mw, net.line.max_i_ka = 40.0, 9.0
    pp.create_loads(net, [0, 1], [100.0, 60.0])
    return gs.Study(net, features=[gs.ResponseSiting({"CPP": gs.Programme(32, 16)}, [[-0.5]], **options)])


def test_a_share_that_differs_by_bus_changes_the_choice():
    # 10, 18 and 20 MW may take part, so the largest load is worth the least.
    study = three_loads(max_buses=2, max_share={0: 0.1, 1: 0.3, 2: 0.5})
    schedule = nets.checked(gs.dispatch(study))
    assert schedule["bus", "response_share"].iloc[0].tolist() == approx([0, 0.3, 0.5])
    assert schedule.cost == approx(10 * (200 - 9 - 10))
    priority = gs.siting_priority(study, 3)
    assert (priority.bus.tolist(), priority.saving.tolist()) == ([2, 1, 0], approx([100, 90, 50]))


def test_a_bus_without_a_share_is_never_chosen():
    assert gs.siting_priority(three_loads(max_buses=3, max_share={1: 0.3})).bus.tolist() == [1]


def test_the_lead_of_each_bus_over_the_next():
    study = three_loads(max_buses=3, max_share=0.2)
    table = order.with_margins(study, gs.siting_priority(study), None)
    # A MW of load saves 0.2 x 0.5 x 10.
    assert table[order.LEAD].tolist() == approx([100 - 60, 60 - 40, float("nan")], nan_ok=True)
    assert "The least lead is 20.00, in place 2" in order.certainty(table)


def test_places_that_the_solves_leave_open_are_named():
    table = pd.DataFrame({"cost": 600_000, order.LEAD: [9, 0.5, 0.7], order.BEST_SET: [0, 0.5, 3]}, [1, 2, 3])
    assert "from the next best in place 2. " in order.certainty(table)
    assert "saves more with 3 of them" in order.certainty(table)


@pytest.mark.slow
def test_the_bundled_study_keeps_its_caps_and_passes_in_pandapower():
    schedule = nets.checked(gs.commit(gs.load_study("rts24-siting")))
    shares = schedule["bus", "response_share"].iloc[0]
    assert shares[shares > 1e-9].tolist() == approx([0.2] * 10)
    assert schedule.cost == approx(NO_RESPONSE - 14_000, rel=1e-3)


@pytest.mark.parametrize(("percent", "expected"), [(20, 8_075), (30, 11_898)])
def test_emergency_programme_at_ten_buses(study, percent, expected):
    schedule = gs.commit(cases.with_programme(study, "EDRP", percent), gap=cases.GAP)
    assert NO_RESPONSE - schedule.cost == approx(expected, abs=DOLLARS)


@pytest.mark.slow
def test_the_rows_of_table_4(table_4):
    assert costs.emergency_costs(table_4).outcome == REPRODUCED
    table = costs.tariff_costs(table_4).table
    savings = {"TOU": (3_869, 5_346), "RTP": (6_464, 9_365), "CPP": (14_000, 20_787), "mix": (14_000, 20_787)}
    for name, expected in savings.items():
        assert table["saving: gridstudy"][name].tolist() == approx(expected, abs=DOLLARS)
    assert table["saving: paper"]["mix"].tolist() == [10_539, 14_106]


@pytest.mark.slow
def test_critical_peak_pricing_is_the_emergency_programme_without_its_incentive(table_4):
    # The ten loads with the most MW times elasticity factor.
    weighted_mw = 1.5 * (125 + 108 + 100 + 97) + (180 + 175 + 171 + 136) + 0.5 * (333 + 317)
    incentives = [7 * PEAK_CUT * share * weighted_mw * PEAK_HOURS for share in (0.2, 0.3)]
    theirs, ours, paid, load_difference_mw = costs.same_signal(table_4).table.to_numpy().T
    assert (ours, paid) == (approx(incentives, abs=DOLLARS), approx(incentives))
    assert (int(paid[0]), theirs[0], load_difference_mw.max()) == (5_925, 1_400, approx(0, abs=1e-6))


@pytest.mark.slow
def test_the_papers_mix_is_cheaper_without_the_emergency_programme(study, table_4):
    theirs, swapped, best = costs.printed_mix(study, table_4, None).table["cost: gridstudy"]
    # Buses 7 and 8 have that programme.
    assert theirs - swapped == approx(7 * PEAK_CUT * 0.2 * (1.5 * 125 + 171) * PEAK_HOURS, abs=DOLLARS)
    assert best < swapped


@pytest.mark.slow
def test_no_share_from_10_to_80_percent_uses_the_emergency_programme(study, table_4):
    table = mixes.ten_buses(study, table_4, None).table
    assert table.index.tolist() == [10, 20, 30, 40, 50, 60, 70, 80]
    assert not table["mix: gridstudy"].str.contains("EDRP").any()
    assert (table.saving.diff().dropna() > 0).all()


@pytest.mark.slow
def test_the_load_changes_as_the_paper_describes(table_4):
    valley, off_peak, peak, _ = (column for _, column in curves.changed_loads(table_4).table.items())
    assert valley["TOU"] > valley["RTP"] > valley["CPP"] > 0 > off_peak["RTP"]
    assert peak["EDRP"] == approx(-5_925.63 / 7, abs=0.01)


@pytest.mark.slow
def test_the_first_six_buses_against_the_papers(study, monkeypatch):
    monkeypatch.setattr(order, "PLACES", 6)
    equal, unequal = order.priorities(study, None)
    assert (equal.outcome, equal.table["bus: gridstudy"].tolist()) == (REPRODUCED, [18, 15, 13, 10, 14, 19])
    # No line is full, so the order is that of load times elasticity factor: 187.5, 180, 175, 171, 166.5, 162 MW.
    assert (unequal.outcome, unequal.table["bus: gridstudy"].tolist()) == (DIFFERS, [7, 3, 9, 8, 18, 1])


@pytest.mark.slow
def test_a_short_report_has_every_table_and_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(order, "PLACES", 1)
    monkeypatch.setattr(mixes, "PERCENTAGES", (20, 30))
    write_paper("heydarian-forushani", tmp_path / "report", None, lambda lines: None)
    page = (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert all(f"<h2>{label}" in page for label in ("Table 4", "Equation 11", *(f"Figure {n}" for n in range(1, 6))))
    assert "Secured in AC. " in page.rpartition("<h2>")[2]
    # Three times the share outweighs half the elasticity at the six largest loads.
    assert "CPP at 3, 7, 8, 9, 10, 13, 14, 15, 18, 19" in page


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
    assert 100 * schedule.totals["load_factor"] == approx(percent, abs=0.005)
    if incentive is not None:
        assert schedule.costs["incentive"] == approx(incentive, abs=1)
