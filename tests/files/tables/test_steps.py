"""A known power over time, written in any layout, step and unit, must read back the same at the same instants."""

import random

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs

pytestmark = pytest.mark.filterwarnings("error")
FINEST, HOUR = pd.Timedelta("5min"), pd.Timedelta("1h")
TO_UNIT = {"MW": 1, "kW": 1e3, "GW": 1e-3, "MWh": 1, "kWh": 1e3}


def wall(time):
    return time.tz_localize(None)


def slot(start, step):
    return (start - start.normalize()) // step + 1


# The header and labels of a period, by its start and its length. Those that count need whole days of one step.
CLOCKED = [
    ("time", lambda t, step: f"{t:%Y-%m-%d %H:%M}"),
    ("時刻", lambda t, step: f"{t:%Y%m%d%H%M}"),
    ("Date;Time", lambda t, step: f"{t:%d.%m.%Y;%H:%M}"),
    ("Timestamp", lambda t, step: t.isoformat()),
    ("Interval End", lambda t, step: f"{t + step:%Y/%m/%d %H:%M}"),
    ("Interval Ending", lambda t, step: f"{wall(t) + step:%d %b %Y %I:%M %p}"),
    ("period_end", lambda t, step: (t + step).isoformat()),
    ("MTU", lambda t, step: f"{t:%d.%m.%Y %H:%M} - {wall(t) + step:%d.%m.%Y %H:%M}"),
    ("Datum;von;bis", lambda t, step: f"{t:%d.%m.%Y;%H:%M};{t + step:%H:%M}"),
]
COUNTED = [
    ("Date;Period", lambda t, step: f"{t:%Y-%m-%d};{slot(t, step)}"),
    ("年月日;コマ", lambda t, step: f"{t:%Y%m%d};{slot(t, step)}"),
    ("Rok;Měsíc;Den;Úsek", lambda t, step: f"{t:%Y;%m;%d};{slot(t, step)}"),
]


def periods_of(rng, zone, has_whole_days):
    """The start and length of each period, in one to three stretches."""
    start = pd.Timestamp(rng.choice(["2030-03-30", "2030-03-31", "2030-10-26", "2030-10-27", "2030-06-14"]), tz=zone)
    periods = []
    for minutes in rng.sample([15, 30, 60] if has_whole_days else [5, 15, 30, 60], rng.randint(1, 3)):
        end = start + (pd.DateOffset(days=rng.randint(2, 3)) if has_whole_days else rng.randint(5, 9) * HOUR)
        step = pd.Timedelta(minutes=minutes)
        periods += [(time, step) for time in pd.date_range(start, end, freq=step, inclusive="left")]
        start = end
    return periods


def written(rng, layout, periods, mw):
    (header, label), unit = layout, rng.choice([*TO_UNIT])
    blanks, is_long = ";" * header.count(";"), rng.random() < 0.2
    rows = []
    for (start, step), value in zip(periods, mw, strict=True):
        amount = value * TO_UNIT[unit] * (step / HOUR if unit.endswith("h") else 1)
        cells = [f"Town;{amount:.9f}", "Mill;1"] if is_long else [f"{amount:.9f}"]
        rows += [f"{label(start, step)};{each}" for each in cells]
    rows = rows[::-1] if rng.random() < 0.2 else rows
    if is_long:
        head = [f"{header};Name;Value [{unit}]"]
    else:
        head = rng.choice([[f"{header};Town ({unit})"], [f"{header};Town", f"{blanks};{unit}"]])
    if rng.random() < 0.3:
        rows.insert(rng.randrange(1, len(rows)), "\n".join(head))
    title = rng.choice([[], ["Metered load", ""], ["Printed;2031-02-13"]])
    return [*title, *head, *rows, *rng.choice([[], [f"Total{blanks};9"], ["", "No warranty."]])]


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.slow)], ids=len)
def test_the_same_power_at_the_same_instants(read, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        layout, zone = rng.choice(CLOCKED + COUNTED), rng.choice([None, "Europe/Berlin"])
        periods = periods_of(rng, zone, layout in COUNTED)
        mw = [round(rng.uniform(50, 500), 3) for _ in periods]
        finest = pd.date_range(periods[0][0], periods[-1][0] + periods[-1][1], freq=FINEST, inclusive="left")
        true_mw = pd.Series(np.repeat(mw, [step // FINEST for _, step in periods]), finest)
        steps = {step for _, step in periods}
        resample = None if len(steps) == 1 and rng.random() < 0.5 else rng.choice([FINEST, 3 * FINEST, HOUR])
        expected = true_mw.resample(resample or steps.pop()).mean()
        text = written(rng, layout, periods, mw)
        profile = read(text, columns={"Town*": "x"}, timezone=zone, resample=resample, day_first=True)
        assert [*map(str, profile.index)] == [*map(str, expected.index)], seed
        assert profile.x.to_numpy() == approx(expected.to_numpy()), seed


def energies(*minutes):
    """A steady 100 MW. A negative length is a missing reading."""
    starts = pd.Timestamp("2030-01-17") + pd.to_timedelta(np.cumsum([0, *np.abs(minutes[:-1])]), unit="min")
    return ["time,a [MWh]", *(f"{t},{100 * each / 60}" for t, each in zip(starts, minutes, strict=True) if each > 0)]


QUARTERS = (15,) * 8


@pytest.mark.parametrize(
    "minutes",
    [
        (60, *QUARTERS),
        (60, 60, *QUARTERS),
        (*QUARTERS, 60, 60),
        (*QUARTERS, 60, 60, *QUARTERS),
        (*QUARTERS, 30, 30, 60, 60, 60, 60),
        (*(60,) * 8, 15, 15, 15, 15),
        (*QUARTERS, 15, -15, 15, -15, *QUARTERS),
        (*QUARTERS, 15, -45, *QUARTERS),
        (15, -15, 15, 15, *QUARTERS),
        (60, 60, 60, -60, *QUARTERS),
    ],
)
@pytest.mark.parametrize("resample", ["1h", None])
def test_a_change_of_step_is_told_from_a_gap(read, minutes, resample):
    if not resample and minutes.count(60) > minutes.count(15):
        resample = "15min"
    profile = read(energies(*minutes), columns={"a*": "a"}, resample=resample, fill=True)
    assert profile.a.tolist() == approx([100] * len(profile))
    assert (profile.index[-1] + (profile.index[1] - profile.index[0])).hour == np.abs(minutes).sum() // 60


def test_a_change_of_step_is_refused_with_its_mend_and_then_noted(read):
    text = energies(60, 60, 60, *QUARTERS)
    with pytest.raises(gs.InputError, match='pass resample="15 min"'):
        read(text)
    notes = " ".join(read(text, resample="1h").attrs["notes"])
    assert "1 h from 2030-01-17 00:00" in notes
    assert "15 min from 2030-01-17 03:00" in notes


def test_a_last_day_that_is_cut_short_keeps_its_step(read):
    starts = pd.date_range("2030-01-17", periods=72, freq="30min")
    assert read(["Date,Slot,a", *(f"{t:%F},{slot(t, HOUR / 2)},1" for t in starts)]).index.equals(starts)


def test_times_of_day_give_the_step_without_a_date(read, tmp_path):
    text = ["コマ,時刻,total [MWh]", *(f"{n + 1},{n // 2}:{n % 2 * 30:02},100" for n in range(48))]
    profile = read(text, columns=["total [MWh]"])
    (tmp_path / "study.toml").write_text(
        'network = "pandapower:case9"\nprofiles.load.p_mw = {file = "load.csv", columns = ["total*"]}'
    )
    for study in (gs.Study(pn.case9(), {("load", "p_mw"): profile}), gs.load_study(tmp_path)):
        assert (len(study.periods), study.step_hours) == (48, 0.5)
        assert study.profiles["load", "p_mw"].sum(axis=1).tolist() == approx([200] * 48)


def test_a_days_worth_of_short_periods_without_times_gets_a_note(read):
    assert "step_hours" in read(["period,a", *(f"{n},1" for n in range(96))]).attrs["notes"][0]
    assert not read(["period,a", *(f"{n},1" for n in range(24))]).attrs["notes"]


def test_values_that_look_like_parts_of_dates_stay_values(read):
    profile = read(["a,b,c,d,e", *(f"2000,10,20,{1_500_000_000 + n * n},20000000" for n in range(9))])
    assert profile.shape == (9, 5)
