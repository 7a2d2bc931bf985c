"""Charging sessions, against values worked by hand and plain pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests import nets

PRICES = [30, 10, 20, 40, 5, 50]
COLUMNS = ["load", "arrive", "depart", "energy_mwh", "max_p_mw"]
# A car comes home twice.
TWO_TRIPS = [(0, 0, 3, 15, 10), (0, 4, 6, 12, 10)]
HOURS = pd.date_range("2030-01-07 18:00", periods=6, freq="h")


def sessions(rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def home(rows, *features, line_mva=100, periods=None, price=PRICES, **options):
    """A house of 5 MW and 2 Mvar behind one line."""
    net = nets.empty()
    pp.create_buses(net, 2, nets.KV, min_vm_pu=0.9, max_vm_pu=1.1)
    nets.add_line(net, 0, 1, line_mva, x_ohm=1, r_ohm=0.1)
    nets.add_unit(net, "ext_grid", 0, 0, 200)
    pp.create_load(net, 1, 5, 2, name="house")
    profiles = {("poly_cost", "cp1_eur_per_mw"): pd.Series(price, periods)}
    table = sessions(rows) if isinstance(rows, list) else rows
    return gs.Study(net, profiles, [gs.Charging(table), *features], **options)


def charged(result):
    return result["load", "charging_mw"][0].tolist()


def secured(study, **options):
    return gs.secure(gs.dispatch(study, **options))


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit, gs.secure, secured])
def test_a_car_with_two_trips_takes_the_cheapest_hours_of_each_stay(verb):
    schedule = verb(home(TWO_TRIPS))
    assert charged(schedule) == approx([0, 10, 5, 0, 10, 2], abs=1e-4)
    assert schedule["load", "p_mw"][0].tolist() == approx([5, 15, 10, 5, 15, 7], abs=1e-4)
    assert schedule.cost == approx(5 * sum(PRICES) + 100 + 100 + 50 + 100, rel=1e-3)
    assert schedule.totals["charging_mwh"] == approx(27)
    assert schedule.charging.remaining_mwh.tolist() == approx([15, 5, 0, 2, 0], abs=1e-4)
    assert gs.verify(schedule).ok
    pp.runpp(net := schedule.to_net(1))
    assert net.res_load.loc[0, ["p_mw", "q_mvar"]].tolist() == approx([15, 2], abs=1e-4)


def test_a_study_is_checked_with_each_charging_on_arrival():
    check = gs.verify(home([(0, 0.5, 3, 12, 10), (0, 4, 6, 3, 10)], line_mva=11))
    assert check["load", "p_mw"][0].tolist() == approx([10, 12, 5, 5, 8, 5])
    assert check["load", "q_mvar"][0].tolist() == approx([2] * 6)
    assert check.violations[["period", "element"]].to_numpy().tolist() == [[1, "line"]]


def test_equal_prices_charge_at_once():
    assert charged(gs.dispatch(home([(0, 1, 6, 15, 10)], price=[20] * 6))) == approx([0, 10, 5, 0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": 2, "lookahead": 2}, {"commit": True}])
def test_a_car_that_redispatch_holds_back_catches_up(options):
    study = home([(0, 0, 4, 20, 10)], line_mva=12)
    schedule = gs.redispatch(study, **options)
    # The line leaves sqrt(12^2 - 2^2) - 5 MW.
    assert charged(schedule)[:2] == approx([6.83, 6.83], abs=0.01)
    assert sum(charged(schedule)[:4]) == approx(20, abs=1e-4)
    assert schedule.totals["redispatch_mwh"] == approx(4 * 3.17, abs=0.05)
    assert gs.verify(schedule).ok
    assert nets.passes_in_ac(schedule)


@pytest.mark.slow
@pytest.mark.parametrize("bid", [np.nan, 30.0])
def test_redispatch_moves_a_car_before_it_sheds_and_leaves_a_plan_that_passes(bid):
    def with_bid(study):
        net = study.net
        net.ext_grid["redispatch_up_cost_per_mwh"] = bid
        return gs.Study(net, study.profiles, study.features)

    tight = gs.redispatch(with_bid(home([(0, 0, 4, 20, 10)], gs.LoadShedding(1000), line_mva=12)))
    assert tight.totals[["shed_mwh", "charging_mwh"]].tolist() == approx([0, 20], abs=1e-4)
    assert charged(gs.redispatch(with_bid(home(TWO_TRIPS)))) == approx([10, 5, 0, 0, 10, 2])


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit, gs.secure, gs.redispatch])
def test_a_stay_that_is_too_short_is_named_with_its_missing_energy(verb):
    study = home(sessions([TWO_TRIPS[0], (0, 4, 6, 23.5, 10)]).assign(name=["van", "taxi"]))
    with pytest.raises(gs.InfeasibleError, match=r'3\.5 MWh of session 1 \("taxi"\) at load 0.*max_p_mw') as raised:
        verb(study)
    assert raised.value.causes[["element", "index", "shortfall"]].to_numpy().tolist() == [["charging", 1, approx(3.5)]]
    check = gs.verify(study)
    assert check.violations[["element", "index", "name", "value", "limit"]].to_numpy().tolist() == [
        ["charging", 1, "taxi", 20, 23.5]
    ]
    assert "3.5 MWh of its 23.5 MWh is missing" in str(check)


def test_a_session_that_the_net_cannot_serve_is_named_or_shed():
    with pytest.raises(gs.InfeasibleError, match=r"line 0.*Missing are 6 MWh of session 0"):
        gs.dispatch(home([(0, 0, 2, 20, 10)], line_mva=12))
    study = home([(0, 0, 2, 20, 10)], gs.LoadShedding(1000), line_mva=12)
    assert gs.dispatch(study).totals["shed_mwh"] == approx(6)
    assert gs.verify(gs.dispatch(study), "dc").ok
    assert gs.verify(gs.secure(study)).ok


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_a_session_that_only_ac_cannot_serve_is_named(verb):
    """DC lets 7 MW through in each hour, and AC only 6.83."""
    with pytest.raises(gs.InfeasibleError, match=r"session 0: 0\.3\d+ MWh of its 14 MWh is missing"):
        verb(home([(0, 0, 2, 14, 10)], line_mva=12))


def test_verify_finds_a_schedule_that_leaves_a_session_short():
    schedule = gs.dispatch(home(TWO_TRIPS))
    p_mw = schedule["load", "p_mw"].copy()
    p_mw.loc[4] -= 3
    found = gs.verify(schedule.with_tables({("load", "p_mw"): p_mw})).violations
    assert found[found.element == "charging"][["index", "value", "limit"]].to_numpy().tolist() == [[1, 9, 12]]


@pytest.mark.parametrize(("load_mw", "short"), [([10, 10, 0], []), ([5, 5, 10], []), ([0, 5, 15], [0, 0])])
def test_sessions_that_overlap_share_their_load(load_mw, short):
    """One needs 10 MWh in the first two hours, and one 10 in the last two."""
    schedule = gs.dispatch(home([(0, 0, 2, 10, 10), (0, 1, 3, 10, 10)], price=[1, 2, 3]))
    assert charged(schedule) == approx([10, 10, 0])
    table = pd.DataFrame({0: load_mw}, dtype=float)
    check = gs.verify(schedule.with_tables({("load", "p_mw"): table + 5, ("load", "charging_mw"): table}))
    assert check.violations["index"].tolist() == short


@pytest.mark.parametrize(("window", "lookahead"), [(1, 0), (2, 0), (1, 2), (4, 1)])
def test_windows_carry_what_a_session_still_needs(window, lookahead):
    schedule = gs.dispatch(home(TWO_TRIPS), window=window, lookahead=lookahead)
    assert [sum(charged(schedule)[:3]), sum(charged(schedule)[3:])] == approx([15, 12])
    assert lookahead == 0 or charged(schedule) == approx([0, 10, 5, 0, 10, 2])
    assert gs.verify(schedule).ok


def test_a_session_beyond_the_study_is_due_its_share_and_goes_on_the_day_after():
    rows = [("house", "2030-01-07 22:00", "2030-01-08 02:00", 16, 10), (0, "2031-01-01", "2031-01-02", 1, 1)]
    evening = gs.dispatch(home(rows, periods=HOURS, price=[30, 10, 20, 40, -5, 50]))
    assert charged(evening) == approx([0, 0, 0, 0, 10, 0])
    assert {"approximation", "unused_data"} <= {note.code for note in evening.notes}
    night = home(rows, periods=HOURS + pd.Timedelta(hours=6))
    assert charged(gs.dispatch(night))[:2] == approx([0, 8])
    assert charged(gs.dispatch(night.after(evening)))[:2] == approx([0, 6])


def test_times_are_on_the_clock_of_the_study():
    periods = pd.date_range("2030-03-31", periods=6, freq="h", tz="Europe/Berlin")
    for arrive, depart in (("2030-03-31 01:00", "2030-03-31 04:00"), ("2030-03-31 00:00Z", "2030-03-31 04:00+02:00")):
        assert charged(gs.verify(home([(0, arrive, depart, 20, 10)], periods=periods))) == [0, 10, 10, 0, 0, 0]
    with pytest.raises(gs.InputError, match="repeat or skip"):
        home([(0, "2030-03-31 02:30", "2030-03-31 04:00", 1, 1)], periods=periods)
    assert charged(gs.verify(home([(0, "00:30", "02:00", 6, 8)], step_hours=0.5))) == [0, 8, 4, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("decompose", [False, True])
def test_each_scenario_charges_by_its_own_prices(decompose):
    outcomes = [{("poly_cost", "cp1_eur_per_mw"): each} for each in (PRICES, PRICES[::-1])]
    plan = gs.dispatch(home(TWO_TRIPS, gs.Scenarios(outcomes, decompose=decompose)))
    assert charged(plan.scenarios[0]) == approx([0, 10, 5, 0, 10, 2])
    assert charged(plan.scenarios[1]) == approx([0, 10, 5, 0, 10, 2])
    assert [each.cost for each in plan.scenarios] == approx([775 + 350, 775 + 50 + 200 + 100 + 60])
    assert all(gs.verify(each).ok for each in gs.secure(plan).scenarios)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": 7}, "no such load"),
        ({"load": None}, "names no load"),
        ({"depart": 0}, "is not after the arrival"),
        ({"arrive": "7/1/2030 18:00"}, "is not a time"),
        ({"depart": "2030-01-07 18:00"}, "Give all times in one way"),
        ({"arrive": "2030-01-07", "depart": "2030-01-08"}, "the study's periods have none"),
        ({"energy_mwh": -1}, 'row 0, column "energy_mwh": "-1" is not a number of 0 or more'),
        ({"arrive": 47500.75, "depart": 47501.3}, "format them as dates"),
        ({"energy_kwh": 1}, "Keep one"),
    ],
)
def test_a_faulty_table_is_refused(change, message):
    with pytest.raises(gs.InputError, match=message):
        home(sessions(TWO_TRIPS).assign(**change))


def test_kilowatts_are_converted_and_no_session_is_no_fault():
    table = sessions(TWO_TRIPS).assign(**{"Energy (kWh)": [15e3, 12e3], "max_p_kw": 1e4})
    assert charged(gs.dispatch(home(table.drop(columns=COLUMNS[3:])))) == approx([0, 10, 5, 0, 10, 2])
    assert gs.verify(schedule := gs.secure(home([]))).ok
    assert charged(schedule) == [0] * 6


TYPED = {
    "plain": "load,arrive,depart,energy_mwh,max_p_mw\n0,2030-01-07 18:00,2030-01-07 21:00,15.5,10\n",
    "german": "Load;Arrival;Departure;Energy [kWh];Max power [kW]\n"
    "House;07.01.2030 18:00;07.01.2030 21:00;15500,0;10000\n",
    "american": "load,arrive,depart,energy_mwh,max_p_mw\nhouse,1/7/2030 6:00 PM,1/7/2030 9:00 PM,15.5,10\n"
    "house,1/8/2030 6:00 PM,1/9/2030 7:00 AM,15.5,10\n",
    "numbers": "load\tarrive\tdepart\tenergy_mwh\tmax_p_mw\n0\t0\t3\t15.5\t10\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("text", TYPED.values(), ids=TYPED)
def test_a_file_gives_the_same_in_python_and_in_a_stored_study(text, tmp_path):
    (tmp_path / "cars.csv").write_text(text)
    gs.dispatch(home([], periods=HOURS)).save(tmp_path / "first", pictures=False)
    toml = tmp_path / "first/study/study.toml"
    toml.write_text(toml.read_text().replace("sessions = []", 'sessions = "../../cars.csv"'))
    schedule = gs.dispatch(gs.load_study(toml))
    assert charged(schedule) == approx([0, 10, 5.5, 0, 0, 0])
    assert charged(gs.dispatch(home(tmp_path / "cars.csv", periods=HOURS))) == approx(charged(schedule))
    schedule.save(tmp_path / "results", pictures=False)
    reopened = gs.load_schedule(tmp_path / "results")
    pd.testing.assert_frame_equal(reopened.charging, schedule.charging)
    assert gs.verify(reopened).ok
    assert charged(gs.dispatch(reopened.study)) == approx(charged(schedule))


def test_times_of_day_in_a_file_get_no_date(tmp_path):
    (path := tmp_path / "cars.csv").write_text(",".join(COLUMNS) + "\n0,00:30,02:00,6,8\n")
    assert charged(gs.verify(home(path, step_hours=0.5))) == [0, 8, 4, 0, 0, 0]
    with pytest.raises(gs.InputError, match="times of day without dates"):
        home(path, periods=HOURS)


def test_a_date_that_reads_two_ways_is_refused(tmp_path):
    (path := tmp_path / "cars.csv").write_text(",".join(COLUMNS) + "\n0,07/01/2030 18:00,07/01/2030 21:00,15,10\n")
    with pytest.raises(gs.InputError, match=r"row 2.*day_first=True.*read_sessions"):
        gs.Charging(path)
    assert gs.read_sessions(path, day_first=True).arrive[0] == HOURS[0]
