"""Ranks options by the strategy success index of Hajibandeh et al. (2018): a weighted geometric mean."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.progress import logger
from gridstudy.base.wording import listing, suggestion

EXPONENTS = {"min": -1, "max": 1}
# The default floor, as a share of a criterion's largest value. A value below the second share counts as 0.
FLOOR_SHARE, ZERO_SHARE = 0.01, 1e-9


def rank(
    table: pd.DataFrame,
    criteria: Mapping[str, str],
    weights: Mapping[str, float] | None = None,
    *,
    floors: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """The options from best to worst, with their criteria, `ssi` and `rank`. The best has an `ssi` of 100.

    Args:
        table: A row per option and a column per criterion, such as `compare` gives.
        criteria: Columns, each with `"min"` or `"max"`.
        weights: One for each criterion, scaled to sum to 1. By default they are equal.
        floors: The least value that a criterion counts as. A ratio to 0 has no meaning, so a criterion with values
            of 0 or less has a default floor of 1 % of its largest. `attrs["notes"]` says where that applies.

    An option that lacks a value, such as a failed variant, comes last and has no `ssi`.
    """
    logs, notes = _signed_logs(table, criteria, floors)
    ranked = table[list(criteria)].assign(ssi=_success(logs, _shares(weights, list(criteria))))
    ranked["rank"] = ranked.ssi.round(9).rank(method="min", ascending=False, na_option="bottom").astype(int)
    ranked = ranked.sort_values("rank", kind="stable")
    ranked.attrs["notes"] = notes
    for note in notes:
        logger.warning(note)
    return ranked


def rank_sensitivity(
    table: pd.DataFrame,
    criteria: Mapping[str, str],
    weights: Mapping[str, float] | None = None,
    *,
    floors: Mapping[str, float] | None = None,
    points: int = 21,
) -> pd.DataFrame:
    """Each option's `ssi` as one weight at a time goes from 0 to 1, and the others share the rest in proportion.

    The rows are `(criterion, weight)` and the columns are the options. The other arguments are those of `rank`.
    """
    logs, _ = _signed_logs(table, criteria, floors)
    shares, rows = _shares(weights, list(criteria)), dict[tuple[str, float], np.ndarray]()
    if len(criteria) < 2:
        raise InputError("With one criterion there are no weights to vary. Give two or more.")
    if not isinstance(points, Integral) or int(points) < 2:
        raise InputError(f"points is {points!r}. Give a whole number, 2 or more.")
    for own, name in zip(np.eye(len(criteria)), criteria, strict=True):
        others = shares * (1 - own) if (shares * (1 - own)).any() else 1 - own
        for weight in np.linspace(0, 1, points).round(12):
            rows[name, weight] = _success(logs, weight * own + (1 - weight) * others / others.sum())
    return pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["criterion", "weight"]), table.index
    )


def _success(logs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    scores = logs @ shares
    return 100 * np.exp(scores - np.nanmax(scores))


def _signed_logs(table: Any, criteria: Any, floors: Any) -> tuple[np.ndarray, list[str]]:
    """Options x criteria, such that more is better."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("table must be a DataFrame with a row per option and a column per criterion.")
    if not isinstance(criteria, Mapping) or not criteria:
        raise InputError('criteria must map columns to directions, such as {"cost": "min", "load_factor": "max"}.')
    floors, columns, notes = _by_criterion("floors", floors or {}, list(criteria)), [], []
    for name, direction in criteria.items():
        if name not in table:
            raise InputError(f'The table has no column "{name}". {suggestion(name, map(str, table.columns))}')
        if not isinstance(direction, str) or direction not in EXPONENTS:
            raise InputError(f'The direction of "{name}" is {direction!r}. Give "min" or "max".')
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        for option in table.index[(values.isna() & table[name].notna()) | np.isinf(values)]:
            raise InputError(f'"{name}" of {option!r} is {table[name][option]!r}. Give a finite number.')
        largest, floor = values.abs().max(), floors.get(name, 0)
        if not floor and (values <= ZERO_SHARE * largest).any():
            floor = FLOOR_SHARE * largest or 1.0
            if largest:
                notes.append(f'"{name}" has values of 0 or less, so any below {floor:.4g} counts as that. See floors.')
        columns.append(EXPONENTS[direction] * np.log(np.maximum(values, floor)))
    logs = np.column_stack(columns)
    if np.isnan(logs).any(axis=1).all():
        raise InputError(f"No option has a value for each of {listing(criteria)}. Fill the gaps.")
    return logs, notes


def _shares(weights: Any, names: list[str]) -> np.ndarray:
    weights = _by_criterion("weights", dict.fromkeys(names, 1) if weights is None else weights, names)
    if missing := [name for name in names if name not in weights]:
        raise InputError(f"weights lacks {listing(missing)}. Give a weight for each criterion; it may be 0.")
    shares = np.array([weights[name] for name in names], dtype=float)
    if not shares.any():
        raise InputError("The weights are all zero. Give at least one criterion a weight above 0.")
    return shares / shares.sum()


def _by_criterion(what: str, given: Any, names: list[str]) -> dict[str, float]:
    if isinstance(given, list | tuple | np.ndarray) and len(given) == len(names):
        given = dict(zip(names, given, strict=True))
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{what} is {given!r}. Map each of {listing(names)} to a number.")
    for name, value in given.items():
        if name not in names:
            raise InputError(f'{what} has "{name}", which is no criterion. {suggestion(name, names)}')
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise InputError(f'{what}["{name}"] is {value!r}. Give a number of 0 or more.')
    return dict(given.items())
