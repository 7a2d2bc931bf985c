import inspect
import re
import typing
from dataclasses import replace

import matplotlib
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.text import Text

import gridstudy as gs
from gridstudy import plot
from gridstudy.weather import ScenarioSet
from tests import nets
from tests.plot.pictures import drawn, notes

AWKWARD_NAME = r"_a $x^$ \b"
# These take a front or a ranking, and are tested with it.
OF_RESULTS = [name for name in plot.__all__ if name not in ("fronts", "ranking", "rank_sensitivity", "rank_map")]
# These show no element's name.
OF_DEMAND = ("load_response", "tariffs", "programme_map")
# These have nothing to show of the schedules here, and their names are tested with them.
OF_PHASES = ("voltage_unbalance",)
OF_REPAIRS = ("taps", "curtailment")


def arguments_of(name, schedule, check, loop):
    load_mw = schedule["load", "p_mw"]
    made = {
        "sweep": lambda: (gs.compare({AWKWARD_NAME: schedule}),),
        "unit_outputs": lambda: (schedule, schedule, [("sgen" if len(schedule.study.net.sgen) else "gen", 0)]),
        "loop_rounds": lambda: (replace(loop, message=AWKWARD_NAME, load_mw=load_mw),),
        "bus_priority": lambda: ({AWKWARD_NAME: pd.DataFrame({"bus": [0], "saving": [1.0]})},),
        "scenarios": lambda: (ScenarioSet([load_mw.set_axis([AWKWARD_NAME], axis=1)]),),
    }
    if name in made:
        return made[name]()
    if name in ("loads", "mean_prices", "renewable_share", "swali"):
        return ({AWKWARD_NAME: schedule},)
    if name in ("dc_against_ac", "before_and_after", "loading_change"):
        return schedule, check
    of_schedules = ("dispatch_stack", "prices", "commitment", "lerner_index", "outage_matrix", *OF_DEMAND, *OF_REPAIRS)
    return (schedule,) if name in of_schedules else (check,)


@pytest.fixture(scope="module")
def awkward(reactive_two):
    net = reactive_two[0].study.net
    for element in ("bus", "line", "sgen", "ext_grid"):
        # No font has the last letter.
        net[element]["name"] = [f"{AWKWARD_NAME}\U0010fffd{index}" for index in net[element].index]
    schedule = gs.dispatch(gs.Study(net, {("load", "scaling"): pd.Series([1.0, 0.9], ["$_$", "night"])}))
    return schedule, gs.verify(schedule)


@pytest.fixture(scope="module")
def no_branches():
    schedule = gs.dispatch(nets.one())
    return schedule, gs.verify(schedule)


@pytest.mark.parametrize("name", OF_RESULTS)
def test_names_are_shown_as_typed_and_nothing_else_changes(name, awkward, loop):
    settings, figures = rc_settings(), pyplot.get_fignums()
    tables = [{key: result[key] for key in result} for result in awkward]
    buses = awkward[0].study.net.bus
    ax = drawn(getattr(plot, name), *arguments_of(name, *awkward, loop), render=True)
    texts = [text.get_text() for text in ax.findobj(Text)]
    assert name in OF_DEMAND + OF_REPAIRS + OF_PHASES or any(AWKWARD_NAME in text.replace("\n", " ") for text in texts)
    assert notes(ax).count("No installed font") == any(AWKWARD_NAME + "?" in text.replace("\n", " ") for text in texts)
    assert (rc_settings(), pyplot.get_fignums()) == (settings, figures)
    assert all(result[key].equals(kept[key]) for result, kept in zip(awkward, tables, strict=True) for key in kept)
    assert awkward[0].study.inputs.net.bus.equals(buses)


def rc_settings():
    # Reading the backend would choose one.
    return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}


@pytest.mark.parametrize("name", OF_RESULTS)
def test_one_period_of_a_net_without_branches(name, no_branches, loop):
    assert drawn(getattr(plot, name), *arguments_of(name, *no_branches, loop), render=True).get_title()


@pytest.mark.parametrize("name", OF_RESULTS)
def test_wrong_input_is_named(name, no_branches, loop):
    with pytest.raises(gs.InputError, match=r"is of type str\. Give"):
        getattr(plot, name)(*["ieee30"] * len(arguments_of(name, *no_branches, loop)))


@pytest.mark.parametrize("name", plot.__all__)
def test_help_gives_each_argument_and_what_comes_back(name):
    function = getattr(plot, name)
    arguments, returned = inspect.getdoc(function).partition("Args:")[2].split("Returns:")
    assert re.findall(r"^    (\w+): ", arguments, re.MULTILINE) == list(inspect.signature(function).parameters)
    assert "axes" in returned
    assert "Any" not in str(typing.get_type_hints(function))


def test_wrong_options_are_named(tri_day, reactive_two, diverging):
    mistakes = {
        "There is no period 7": lambda: plot.loading_map(tri_day, 7),
        "top is 0": lambda: plot.loading_heatmap(tri_day, top=0),
        "ax is of type list": lambda: plot.prices(tri_day, ax=[]),
        "ac_check is a Verification by DC": lambda: plot.voltage_band(gs.verify(tri_day, "dc")),
        "Give a DC Schedule first": lambda: plot.dc_against_ac(*reactive_two[::-1]),
        "other periods": lambda: plot.dc_against_ac(reactive_two[0], diverging[1]),
        "different nets: only before has line 1 .bus 1 to 2., 2": lambda: plot.before_and_after(
            tri_day, reactive_two[0]
        ),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(gs.InputError, match=message):
            mistake()


def test_without_axes_a_figure_is_made(tri_day):
    ax = plot.prices(tri_day)
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)


def test_times_are_shown_on_the_studys_own_clock():
    periods = pd.date_range("2030-03-31", periods=6, freq="h", tz="Europe/Berlin")
    schedule = gs.dispatch(gs.Study(nets.two(), {("load", "scaling"): pd.Series(1.0, periods)}))
    ax = drawn(plot.dispatch_stack, schedule, render=True)
    # The clocks go forward at 01:00 UTC.
    shown = {f"{dates.num2date(tick.get_position()[0]):%H:%M}": tick.get_text() for tick in ax.get_xticklabels()}
    assert (shown["00:00"], shown["02:00"]) == ("01:00", "04:00")
