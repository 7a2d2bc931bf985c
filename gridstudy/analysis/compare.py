"""Variants of a study side by side."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.indices import indices
from gridstudy.base.budget import Budget
from gridstudy.base.errors import InputError, MissingSolverError, reason_of
from gridstudy.base.progress import logger, progress
from gridstudy.base.wording import suggestion
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.flow.criterion import criterion_of
from gridstudy.repair import verbs as ac_verbs
from gridstudy.repair.first_schedule import first_schedule
from gridstudy.solve import verbs
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study

MoreFigures = Callable[[Schedule], dict[str, Any]]
Name = TypeVar("Name", bound=Hashable)


def compare(
    variants: Mapping[Name, Study | pandapowerNet | Schedule],
    *,
    commit: bool = False,
    secure: bool = False,
    executor: Executor | None = None,
    total_time_s: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve several variants of a study, and set their figures side by side.

    Args:
        variants: Names, or the values of a sweep, each with a `Study`, a net, or a `Schedule`, which is not solved
            again unless `secure` has to repair it.
        commit: Solve with `commit` in place of `dispatch`.
        secure: Repair each schedule until it passes in AC.
        executor: Solves the variants side by side, as from `workers`.
        total_time_s: A time limit in seconds that the variants share, their repairs included.
        **options: Passed to `dispatch` or `commit`. `time_limit_s` is for each variant's own solve.

    Returns:
        A row per variant, with its totals, its costs (as `cost_generation` and so on), its `indices`, `ok`,
        `status`, `gap` and `error`. `ok` says whether it keeps every limit in its own power flow, after its outages
        too, and `unsecured` counts the outages after which it does not. A variant that fails has the status
        `"failed"` and the reason under `error`, and the others are still solved.

    Raises:
        InputError: An option is unknown, or the solver is not installed.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> study = gs.Study(pn.case5())
        >>> variants = {"firm": study, "soft": study.with_features(gs.SoftLimits(cost_per_mwh=10))}
        >>> gs.compare(variants)[["cost", "status"]].round()
                 cost   status
        firm  17480.0  optimal
        soft  15238.0  optimal
    """
    return comparison(variants, None, options, commit, secure, executor, total_time_s)[0]


def comparison(
    variants: Mapping[Any, Any],
    more: MoreFigures | None,
    options: dict[str, Any],
    commit: bool,
    secure: bool,
    executor: Executor | None,
    total_time_s: float | None = None,
) -> tuple[pd.DataFrame, dict[Any, Exception]]:
    """The table of `compare` with `more` columns, and the error of each variant that failed."""
    if not isinstance(variants, Mapping) or not variants:
        raise InputError('variants must be a mapping of names to studies, such as {"base": study, "capped": other}.')
    known = list(inspect.signature(verbs.dispatch).parameters)[1:]
    for option in options.keys() - known:
        raise InputError(f'"{option}" is no option of dispatch or commit. {suggestion(option, known)}')
    if total_time_s is not None and not (isinstance(total_time_s, Real) and float(total_time_s) >= 0):
        raise InputError(f"total_time_s is {total_time_s!r}. Give a number of seconds, or None.")
    rows: list[dict[str, Any]] = []
    errors = {}
    with progress("compare") as report:
        budget = Budget.of(total_time_s)
        tasks = [
            (variant, more, commit, secure, options, budget, len(variants) - n)
            for n, variant in enumerate(variants.values())
        ]
        for outcome, name in zip(run_tasks(executor, _figures, tasks), variants, strict=False):
            report(f"variant {len(rows) + 1} of {len(tasks)}")
            try:
                rows.append(outcome())
            except MissingSolverError:
                raise
            except Exception as error:  # a worker may die, or a user's feature raise anything
                errors[name] = error
                rows.append({"ok": False, "status": "failed", "error": reason_of(error)})
                logger.warning("The variant %r failed: %s", name, rows[-1]["error"])
    table = pd.DataFrame(rows, pd.Index(list(variants)))
    last = ["ok", "status", "gap", "error"]
    table = table.reindex(columns=list(dict.fromkeys(["cost", *table.columns.difference(last, sort=False), *last])))
    # A cost that a variant does not have is 0, where a total that it does not have is unknown.
    parts = [column for column in table if column.startswith("cost_") and not column.startswith("cost_of_")]
    table.loc[table.status != "failed", parts] = table.loc[table.status != "failed", parts].fillna(0)
    return table, errors


def _figures(
    variant: Any,
    more: MoreFigures | None,
    commit: bool,
    secure: bool,
    options: dict[str, Any],
    budget: Budget,
    variants_left: int,
) -> dict[str, Any]:
    if (share_s := budget.share_s(variants_left)) < np.inf:
        given_s = options.get("time_limit_s")
        options = options | {"time_limit_s": share_s if given_s is None else min(given_s, share_s)}
    own = Budget.of(share_s)
    if isinstance(variant, Schedule):
        schedule = variant
    elif secure:
        schedule = first_schedule(as_study(variant), commit, **options)
    else:
        schedule = (verbs.commit if commit else verbs.dispatch)(variant, **options)
    if secure and schedule.flow != "ac":
        repair = ac_verbs.secure if schedule is variant else ac_verbs.secure_first
        schedule = repair(schedule, time_limit_s=own.share_s() if own.seconds < np.inf else None)
    return {
        **schedule.totals,
        **schedule.costs.add_prefix("cost_"),
        **indices(schedule),
        **(more(schedule) if more else {}),
        **({"unsecured": schedule.unsecured.outage.nunique()} if criterion_of(schedule.study.features) else {}),
        "ok": schedule.status != "failed"
        and schedule.unsecured.empty
        and not schedule.totals.get("overload_mwh", 0) > 1e-6,
        "status": schedule.status,
        "gap": schedule.gap,
        "error": "",
    }
