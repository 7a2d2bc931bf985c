"""PGLib-OPF's published optima. The benchmark `secure` runs every case."""

import pytest
from pytest import approx

import gridstudy as gs
from tests.repair.pglib import PUBLISHED, broken_limits, path_of

QUICK = ("5_pjm", "24_ieee_rts__api", "30_as__api", "14_ieee__sad", "89_pegase")
LARGER = (
    *("73_ieee_rts__api", "118_ieee__sad", "162_ieee_dtc", "179_goc__api", "197_snem", "240_pserc", "300_ieee__sad"),
    *("588_sdet__api", "1354_pegase", "1803_snem", "1888_rte", "2312_goc__api", "2383wp_k__sad", "2848_rte"),
)


@pytest.mark.parametrize("case", [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in LARGER)])
def test_case_keeps_its_own_limits_at_its_published_cost(case):
    schedule = gs.secure(gs.load_study(path_of(case)))
    assert broken_limits(case, schedule) == []
    assert schedule.cost == approx(PUBLISHED[case], rel=1e-4)


def test_the_judge_sees_a_rating_that_is_held_as_a_current():
    net = gs.load_study(path_of("5_pjm")).net
    net.line["rated_by"] = "current"
    assert broken_limits("5_pjm", gs.secure(net)) == ["rating"]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "remedy"), [("1951_rte", "slack"), ("2848_rte", "start")])
def test_what_pandapower_needs_to_converge_is_saved(case, remedy, tmp_path):
    gs.secure(gs.load_study(path_of(case))).save(tmp_path, pictures=False)
    schedule = gs.load_schedule(tmp_path)
    assert remedy in schedule.options
    assert gs.verify(schedule).ok
    assert broken_limits(case, schedule) == []
