import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.pictures import (
    callouts,
    cells,
    drawn,
    legend,
    notes,
    part,
    parts,
    row_names,
    span_at,
    steps,
    without_ends,
)

# TWO at 60 MW and 30 Mvar over X = 10 / 110^2 per MVA: V^4 + (2 Q X - 1) V^2 + X^2 (P^2 + Q^2) = 0.
X_PU = 10 / 110**2
LOAD_VM_PU = np.sqrt(np.roots([1, 2 * 30 * X_PU - 1, X_PU**2 * (60**2 + 30**2)]).max())


def test_the_heatmap_ranks_the_branches(tri_day):
    ax = drawn(plot.loading_heatmap, tri_day, top=2)
    assert without_ends(row_names(ax)) == ["line 2", "line 1"]
    np.testing.assert_allclose(cells(ax, "loading"), [[50, 100], [4, 14]])


def test_the_heatmap_marks_overloads_and_failed_periods(diverging):
    ax = drawn(plot.loading_heatmap, diverging[1], render=True)
    np.testing.assert_allclose(cells(ax, "loading"), [[114.9, np.nan, 100.12]], atol=0.05)
    assert part(ax, "over its limit").get_paths()[0].get_extents().intervalx.tolist() == [-0.5, 0.5]
    assert part(ax, "not converged").get_paths()[0].get_extents().intervalx.tolist() == [0.5, 1.5]


def test_duration_curves_fall_and_count_hours():
    schedule = gs.dispatch(nets.with_load(nets.two(False), [30.0, 90.0, 45.0], gs.SoftLimits(1000), step_hours=0.5))
    ax = drawn(plot.loading_duration, schedule)
    assert steps(ax.lines[0]) == pytest.approx([150, 75, 50])
    assert ax.lines[0].get_xdata()[1::2] == pytest.approx([0.5, 1, 1.5])
    assert without_ends(legend(ax)) == ["line 0, 0.5 h over", "limit"]


def test_a_duration_curve_leaves_out_failed_periods(diverging):
    ax = drawn(plot.loading_duration, diverging[1])
    assert np.isnan(steps(ax.lines[0])).tolist() == [False, False, True]
    assert "did not converge in period 1" in notes(ax)


def test_an_overload_that_dc_misses_is_named(reactive_two):
    schedule, check = reactive_two
    for arguments in [(schedule,), (schedule, check), (gs.verify(schedule.study, "dc"),), (schedule.study.net,)]:
        ax = drawn(plot.dc_against_ac, *arguments)
        np.testing.assert_allclose(part(ax, "over in AC only").get_offsets(), [[100, 114.9]], atol=0.05)
        assert without_ends(callouts(ax)) == ["line 0: 114.9 %"]


def test_a_dc_check_of_a_schedule_is_not_compared_with_the_nets_own_set_points(tri_day):
    with pytest.raises(gs.InputError, match=r"add ac_check=verify\(schedule\)"):
        drawn(plot.dc_against_ac, gs.verify(tri_day, "dc"))


def test_before_and_after_shows_both_loadings_and_the_excess(tri_day):
    ax = drawn(plot.before_and_after, gs.verify(nets.tri(), "dc"), tri_day, top=2)
    assert without_ends(row_names(ax)) == ["line 2", "line 1"]
    assert [bar.get_width() for bar in parts(ax, "before")] == pytest.approx([125, 10])
    assert [bar.get_width() for bar in parts(ax, "after")] == pytest.approx([100, 14])
    assert part(ax, "over its limit").get_bbox().intervalx == pytest.approx([100, 125])


def test_the_voltage_band_spans_the_buses_and_skips_failed_periods(diverging):
    ax = drawn(plot.voltage_band, diverging[1], render=True)
    assert span_at(part(ax, "range"), 0) == pytest.approx((LOAD_VM_PU, 1))
    assert np.isnan(steps(part(ax, "median"))[1])
    assert [steps(line)[0] for line in parts(ax, "limit")] == [0.98, 1.05]
    np.testing.assert_allclose(np.ma.compress_rows(part(ax, "too low").get_offsets()), [[0, LOAD_VM_PU]])
    assert callouts(ax) == [f"bus 1: {LOAD_VM_PU:.3f} pu"]


def test_one_period_of_voltages_is_shown_by_bus(reactive_two):
    assert part(drawn(plot.voltage_band, reactive_two[1]), "buses").get_ydata() == pytest.approx([1, LOAD_VM_PU])


@pytest.mark.slow
def test_one_bad_hour_in_a_year_stays_visible():
    load_mw = pd.Series(30.0, pd.date_range("2030-01-01", periods=8760, freq="h", tz="Asia/Tokyo"))
    load_mw["2030-02-10 18:00"] = 90.0
    schedule = gs.dispatch(gs.Study(nets.two(False), {("load", "p_mw"): load_mw}, [gs.SoftLimits(1000)]))
    expected = np.where(np.arange(365) == 40, 150, 50)
    np.testing.assert_allclose(cells(drawn(plot.loading_heatmap, schedule, render=True), "loading"), [expected])
    assert steps(part(drawn(plot.dispatch_stack, schedule), "load"))[40] == pytest.approx(30 + 60 / 24)
    assert part(drawn(plot.prices, schedule), "range").get_paths()[0].vertices[:, 1].max() == pytest.approx(1010)
    assert cells(drawn(plot.commitment, schedule), "output").shape == (1, 365)


def test_a_slight_overload_is_not_rounded_to_its_limit():
    check = gs.verify(nets.with_load(nets.two(False), [60.18, 72.0] + [30.0] * 22), "dc")
    assert [text.get_text() for text in drawn(plot.loading_heatmap, check).texts[:2]] == ["100.3", "120"]
