"""Every feature, from a `study.toml` and through a results folder."""

import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.files.studies.feature_tables import feature_classes
from tests.nets import add_line, add_unit, two

TIMES = pd.date_range("2030-01-07 17:00", periods=2, freq="h")
MATRIX = [[-0.1, 0.02], [0.02, -0.1]]
PROGRAMME = gs.Programme([10, 30], 20, 1)
PROGRAMME_TOML = "{ price = [10, 30], base_price = 20, incentive = 1 }"
WIND = [{("sgen", "max_p_mw"): pd.DataFrame({0: mw}, TIMES)} for mw in ([30.0, 20.0], [5.0, 0.0])]
# Load 0 is named "1" and load 1 is named "0", so that a key taken the wrong way shows.
CASES = [
    (
        gs.Charging({"load": [0], "arrive": TIMES[:1], "depart": ["2030-01-07 18:30"], "energy_mwh": 9, "max_p_mw": 7}),
        'sessions = { file = "cars.csv", by = "name" }',
    ),
    (gs.Contingencies([("line", 0)], 1.2), 'outages = [["line", 0]]\nemergency_factor = 1.2'),
    (gs.Contingencies({"tower": [("line", 0)]}), 'outages = { tower = [["line", 0]] }'),
    (gs.Contingencies({"line": {"index": [0]}}), "outages = { line = { index = [0] } }"),
    (
        gs.DirectLoadControl({0: [90, 70]}, [0, 2], switching="period"),
        'controlled_mw = { file = "cut.csv", by = "name" }\nincentive = [0, 2]\nswitching = "period"',
    ),
    (
        gs.ElasticResponse(PROGRAMME, MATRIX, {0: 0.5}),
        f'programme = {PROGRAMME_TOML}\nelasticity = {{ file = "matrix.csv" }}\n'
        'participation = { by = "name", 1 = 0.5 }',
    ),
    (gs.EmissionCap(150), "limit = 150"),
    (gs.EmissionPrice(3), "price = 3"),
    (
        gs.Interface([("line", 0), ("line", 1, 0.5)], [10, 30], -5, name="Tie"),
        'branches = [["line", 0], ["line", 1, 0.5]]\nmax_mw = { file = "reserve.csv" }\nmin_mw = -5\nname = "Tie"',
    ),
    (gs.KronLosses(np.eye(3) / 1e4, False), f"b = {(np.eye(3) / 1e4).tolist()}\nmarginal = false"),
    (gs.LoadShedding(40), "cost_per_mwh = 40"),
    (gs.LoadShifting({1: 0.25}, 2), 'share = { by = "index", 1 = 0.25 }\nwindow_h = 2'),
    (gs.Losses(), ""),
    (gs.RenewableObligation(0.9, penalty_per_mwh=5), "share = 0.9\npenalty_per_mwh = 5"),
    (gs.Reserve(mw=[10, 30], direction="both"), 'mw = { file = "reserve.csv" }\ndirection = "both"'),
    (
        gs.ResponseSiting({"Peak + pay": PROGRAMME}, {1: MATRIX}, 1, 0.3, loads=[1]),
        f'programmes."Peak + pay" = {PROGRAMME_TOML}\nelasticity = {{ by = "index", 1 = {MATRIX} }}\n'
        "max_buses = 1\nmax_share = 0.3\nloads = [1]",
    ),
    (
        gs.Scenarios(WIND, [0.75, 0.25], 2),
        'profiles = [{ sgen.max_p_mw = "windy.csv" }, { "sgen.max_p_mw" = { file = "calm.csv" } }]\n'
        "probabilities = [0.75, 0.25]\nspill_cost = 2",
    ),
    (gs.SoftLimits(7), "cost_per_mwh = 7"),
    (gs.SpillCost(4), "cost_per_mwh = 4"),
    (
        gs.TariffDesign(20, {"homes": MATRIX}, 10, 30, {"homes": 0.5}, bands=["day", "peak"]),
        f"base_price = 20\nelasticity.homes = {MATRIX}\nmin_price = 10\nmax_price = 30\nshares.homes = 0.5\n"
        'bands = ["day", "peak"]',
    ),
]
FILES = {
    "cars": "load,arrive,depart,energy_kwh,max_p_kw\n1,2030-01-07 17:00,2030-01-07 18:30,9000,7000\n",
    "load": "time,total\n2030-01-07 17:00,96\n2030-01-07 18:00,144\n",
    "cut": "time,1\n2030-01-07 17:00,90\n2030-01-07 18:00,70\n",
    "late": "time,mw\n2030-01-07 18:00,10\n2030-01-07 19:00,30\n",
    "reserve": "hour,mw\n1,10\n2,30\n",
    "matrix": "first,second\n-0.1,0.02\n0.02,-0.1\n",
    "windy": "time;wind\n07.01.2030 17:00;30\n07.01.2030 18:00;20\n",
    "calm": "time,0\n2030-01-07 17:00,5\n2030-01-07 18:00,0\n",
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder, net = tmp_path_factory.mktemp("study"), two()
    add_line(net, 0, 1, 60, r_ohm=1.0)
    pp.create_load(net, 1, 20.0)
    add_unit(net, "sgen", 1, 0, 30, name="Wind", renewable=True)
    net.load.name, net.ext_grid["emission_per_mwh"] = ["1", "0"], 1.0
    pp.to_json(net, str(folder / "net.json"))
    for name, text in FILES.items():
        (folder / f"{name}.csv").write_text(text)

    def loaded(toml):
        (folder / "study.toml").write_text(f'network = "net.json"\nprofiles.load.p_mw = "load.csv"\n{toml}')
        return gs.load_study(folder)

    return loaded


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, gs.Scenarios):
        assert (ours.probabilities, ours.spill_cost) == (theirs.probabilities, theirs.spill_cost)
        for first, second in zip(ours.profiles, theirs.profiles, strict=True):
            pd.testing.assert_frame_equal(first["sgen", "max_p_mw"], second["sgen", "max_p_mw"], check_freq=False)
    elif isinstance(ours, gs.Charging):
        pd.testing.assert_frame_equal(ours.sessions, theirs.sessions, check_dtype=False)
    else:
        assert dataclasses.asdict(ours) == dataclasses.asdict(theirs)


def test_every_exported_feature_has_a_case():
    assert {type(feature) for feature, _ in CASES} == set(feature_classes().values())


@pytest.mark.slow
@pytest.mark.parametrize(("feature", "toml"), CASES, ids=[type(feature).__name__ for feature, _ in CASES])
def test_feature_loads_and_survives_a_results_folder(feature, toml, load, tmp_path):
    study = load(f"[features.{type(feature).__name__}]\n{toml}")
    assert_same(*study.features, feature)
    schedule = gs.dispatch(study)
    schedule.save(tmp_path, check=gs.verify(schedule, "dc"), pictures=False)
    again = gs.load_schedule(tmp_path)
    assert_same(*again.study.features, feature)
    assert list(again) == list(schedule)
    for key in schedule:
        np.testing.assert_array_equal(again[key], schedule[key])


def test_elasticity_by_class_follows_the_studys_clock(load):
    classes = f"{{ peak = [18], rest = {[hour for hour in range(24) if hour != 18]} }}"
    toml = f"programme = {PROGRAMME_TOML}\nelasticity = {{ table = [[-0.3, 0.02], [0.01, -0.1]], classes = {classes} }}"
    (feature,) = load(f"[features.ElasticResponse]\n{toml}").features
    assert np.array(feature.elasticity) == approx(np.array([[-0.1, 0.01], [0.02, -0.3]]))


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('Reserve.mw = { file = "late.csv" }', "late.csv has 2030-01-07 18:00 where the profiles have .* 17:00"),
        ('Reserve.mw = { file = "reserve.csv", shet = "a" }', 'features.Reserve.mw: .*Did you mean "sheet"'),
        ('LoadShifting.share = { by = "bus", 1 = 0.1 }', "share.by is 'bus'"),
        (
            "ElasticResponse = { elasticity = -0.1, programme = { base_price = -1, price = 1 } }",
            "features.ElasticResponse: Programme: base_price is -1",
        ),
        ("Losses.marginal = true", "It takes none"),
        ('Scenarios.profiles = "calm.csv"', "must be a list"),
        ('Scenarios.profiles = [{}, { sgen.max_pmw = "calm.csv" }]', r'profiles\[1\]: .*Did you mean "max_p_mw"'),
        ('Scenarios.profiles = [{ sgen.max_p_mw = "cut.csv" }]', r'profiles\[0\]: cut.csv, column "1".*no such sgen'),
        ("Scenarios = { profiles = [{}, {}], probabilities = [0.5, 0.6] }", "features.Scenarios: .*sum"),
    ],
)
def test_mistakes_are_named(load, toml, message):
    with pytest.raises(gs.InputError, match=message):
        load(f"[features]\n{toml}")
