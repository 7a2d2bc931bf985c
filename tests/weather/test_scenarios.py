"""Sampling against the statistics asked for, and reduction against hand-worked and enumerated clusters."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridstudy as gs
from gridstudy.weather import ScenarioSet, Turbine, Weibull, sample_scenarios, scenarios_from_history
from tests import nets

WIND = Weibull(2, 8)
SITES = {"A": WIND, "B": Weibull(1.7, 6)}


def of_numbers(numbers, probabilities=None):
    return ScenarioSet([pd.DataFrame({"A": np.atleast_1d(number)}) for number in numbers], probabilities)


def times(start, count, step="h", **options):
    return pd.date_range(start, periods=count, freq=step, **options)


def assert_normal_correlation(first, second, expected):
    # Spearman's coefficient of two normal scores, which no marginal distribution changes.
    assert stats.spearmanr(first, second).statistic == pytest.approx(6 / np.pi * np.arcsin(expected / 2), abs=0.04)


@pytest.mark.slow
def test_correlation_leaves_the_distributions_as_they_are():
    values = sample_scenarios(SITES, 4, 4000, seed=0, hourly_correlation=0.8, site_correlation=0.5).values
    assert stats.kstest(values[:, 3, 1], "weibull_min", (1.7, 0, 6)).pvalue > 0.01
    assert_normal_correlation(values[:, 0, 0], values[:, 1, 0], 0.8)
    assert_normal_correlation(values[:, 0, 1], values[:, 3, 1], 0.8**3)
    assert_normal_correlation(values[:, 2, 0], values[:, 2, 1], 0.5)


def test_the_correlation_is_per_hour_whatever_the_step():
    values = sample_scenarios(SITES, times("2030", 5, "15min"), 3000, seed=0, hourly_correlation=0.6).values
    assert_normal_correlation(values[:, 0, 0], values[:, 4, 0], 0.6)
    assert (values[:9] == sample_scenarios(SITES, 5, 9, seed=0, hourly_correlation=0.6, step_hours=0.25).values).all()


def test_a_labelled_matrix_is_read_by_its_labels():
    matrix = pd.DataFrame([[1, 0, 1], [0, 1, 0], [1, 0, 1]], list("CAB"), list("CAB"))
    table = sample_scenarios(dict.fromkeys("ABC", WIND), 6, 1, seed=0, site_correlation=matrix)[0]
    assert table.B.tolist() == pytest.approx(table.C.tolist())
    assert not np.allclose(table.A, table.B)


def test_each_sector_comes_up_with_its_probability():
    values = sample_scenarios({0: Weibull(2, 8, zero_share=0.1)}, 100, 200, seed=0, sectors=4).values
    speeds, counts = np.unique(values, return_counts=True)
    edges = np.linspace(0, 8 * np.sqrt(np.log(900)), 5)
    expected = -0.9 * np.diff([*np.exp(-((edges[:-1] / 8) ** 2)), 0])
    assert np.searchsorted(edges, speeds).tolist() == [0, 1, 2, 3, 4]
    assert counts / values.size == pytest.approx([0.1, *expected], abs=0.01)


def test_a_distribution_for_each_period():
    night = Weibull(2, 8, zero_share=1)
    assert sample_scenarios({0: [night, WIND]}, 2, 2000, seed=0).mean()[0].tolist() == pytest.approx([0, 7.09], abs=0.2)


def test_the_seed_decides_the_scenarios():
    first, again, other = (sample_scenarios(SITES, 6, 40, seed=s).reduce(4, seed=s).values.tolist() for s in (1, 1, 2))
    assert first == again != other


def test_history_gives_its_whole_days():
    history = pd.Series(np.arange(120.0), times("2029-06-01 12:00", 120), name="A")
    history["2029-06-03 05:00"] = -999
    days = scenarios_from_history(history.drop(pd.Timestamp("2029-06-04 07:00")), 24)
    assert days.values[:, 0, 0].tolist() == [12, 84]
    assert "Dropped 2 of 4" in days.notes[0]
    evenings = scenarios_from_history(history, times("2030-01-07 18:00", 3))
    assert evenings.values[:, 0, 0].tolist() == [6, 30, 54, 78, 102]
    assert evenings[0].index[0] == pd.Timestamp("2030-01-07 18:00")


def test_history_follows_the_clock_of_the_periods():
    local = times("2029-03-23", 120, tz="Europe/Berlin")
    history = pd.DataFrame({"A": local.hour}, local.tz_convert("UTC"))
    noons = scenarios_from_history(history, times("2030-01-07 12:00", 2, tz="Europe/Berlin"))
    assert noons.values[:, 0, 0].tolist() == [12] * 5


def test_history_without_times_is_cut_end_to_end_and_drawn_whole():
    drawn = scenarios_from_history(pd.DataFrame({"A": range(7)}), 3, 50, seed=0)
    assert len(drawn) == 50
    assert {tuple(table.A) for table in drawn} == {(0, 1, 2), (3, 4, 5)}


def test_reduction_by_hand():
    scenarios = of_numbers([0, 4, 100, 110, 5000], [0.3, 0.1, 0.12, 0.48, 0])
    means, members = (scenarios.reduce(2, seed=0, keep=keep) for keep in ("mean", "nearest"))
    assert means.values.ravel() == pytest.approx([108, 1])
    assert members.values.ravel().tolist() == [110, 0]
    assert means.probabilities == pytest.approx([0.6, 0.4])


def test_reduction_finds_the_best_of_all_partitions():
    rng = np.random.default_rng(0)
    points, weights = rng.random((7, 2)), rng.dirichlet(np.ones(7))

    def kept_square(labels):
        groups = [labels == label for label in set(labels)]
        return sum(((weights[group] @ points[group]) ** 2).sum() / weights[group].sum() for group in groups)

    reduced = of_numbers(points, weights).reduce(3, seed=0)
    best = max(kept_square(np.array(labels)) for labels in product(range(3), repeat=7))
    assert reduced.probabilities @ (reduced.values**2).sum(axis=(1, 2)) == pytest.approx(best)


def test_reduction_keeps_the_mean_and_merges_repeats():
    power = sample_scenarios(SITES, 24, 200, seed=0, hourly_correlation=0.9).output_mw(Turbine(150))
    reduced = power.reduce(20, seed=0).reduce(5, seed=0)
    assert len(reduced) == 5
    pd.testing.assert_frame_equal(reduced.mean(), power.mean())
    assert of_numbers([1, 2, 2, 2]).reduce(3, seed=0).probabilities.tolist() == [0.75, 0.25]


def test_each_scenario_is_a_studys_profiles():
    net = nets.one()
    nets.add_unit(net, "sgen", 0, 0, name="Farm")
    scenarios = ScenarioSet([pd.DataFrame({"Farm": [speed], 0: [60]}) for speed in (8, 13)])
    profiles = scenarios.output_mw({"Farm": Turbine(40)}).profiles(
        {("sgen", "max_p_mw"): ["Farm"], ("load", "p_mw"): [0]}
    )
    assert [gs.dispatch(gs.Study(net, each)).cost for each in profiles] == pytest.approx([400, 200])
    assert list(scenarios.profiles()[0]) == [("sgen", "max_p_mw")]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample_scenarios(WIND, 2, 2, seed=0), "names no site"),
        (lambda: sample_scenarios({"A": 8}, 2, 2, seed=0), 'site "A" is a int'),
        (lambda: sample_scenarios({"A": [WIND]}, 2, 2, seed=0), "1 distributions for 2 periods"),
        (lambda: sample_scenarios(SITES, 0, 2, seed=0), "periods is 0"),
        (lambda: sample_scenarios(SITES, 2, 2.5, seed=0), "count is 2.5"),
        (lambda: sample_scenarios(SITES, 2, 2, seed=0, hourly_correlation=90), "hourly_correlation is 90"),
        (lambda: sample_scenarios(SITES, 2, 2, seed=0, site_correlation=[[1]]), "Give 2 x 2"),
        (lambda: sample_scenarios(SITES, 2, 2, seed=0, site_correlation=[[1, 2], [2, 1]]), "no correlation matrix"),
        (lambda: scenarios_from_history(pd.Series([1, 2]), 3), "no stretch of 3 periods"),
        (lambda: scenarios_from_history(pd.Series(1, times("2030", 5)), 24), "no stretch of 24 periods"),
        (lambda: scenarios_from_history(pd.Series([1, 2]), 1, 5), "no seed"),
        (lambda: scenarios_from_history(pd.Series(1, times("2030", 9, "10min")), times("2030", 2)), '"60min"'),
        (lambda: of_numbers([]), "a DataFrame per scenario"),
        (lambda: of_numbers([1, [1, 2]]), "Scenario 1 has other periods"),
        (lambda: of_numbers([1, np.nan]), 'Scenario 1, period 0, site "A"'),
        (lambda: of_numbers([1, 2], [1]), "1 probabilities for 2"),
        (lambda: of_numbers([1, 2], [1.5, -0.5]), "scenario 1 is -0.5"),
        (lambda: of_numbers([1, 2], [0.5, 0.4]), "sum to 0.9"),
        (lambda: of_numbers([1, 2]).reduce(1, seed=0, keep="median"), "keep is 'median'"),
        (lambda: of_numbers([1]).output_mw({"B": Turbine(1)}), 'no site "B"'),
        (lambda: of_numbers([1]).output_mw(150), 'curve of site "A" is 150'),
        (lambda: of_numbers([1]).profiles("sgen"), "Give a pair"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gs.InputError, match=message):
        call()
