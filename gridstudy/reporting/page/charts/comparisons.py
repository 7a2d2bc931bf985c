"""Two sets of loadings of one net, side by side."""

from __future__ import annotations

import numpy as np

from gridstudy.base.wording import counted, period_name
from gridstudy.plot import style
from gridstudy.plot.loadings import Emergency, Loadings, highest, ranked
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.packing import as_typed
from gridstudy.reporting.page.subject import Subject
from gridstudy.study.verification import Verification

MOST_BRANCHES, MOST_POINTS = 12, 1500


def before_and_after(subject: Subject) -> str:
    if subject.before is None:
        return ""
    checks = {"before": subject.before, "after": subject.check}
    intact = {"before": Loadings(subject.before), "after": subject.loadings}
    charts = _paired_bars(subject, "Highest loading before and after", intact)
    if all(check.replay is not None and len(check.outages) for check in checks.values()):
        worst = {side: _after_any_outage(check) for side, check in checks.items()}
        charts += _paired_bars(subject, "Highest loading after any outage, before and after", worst)
    return charts


def _after_any_outage(check: Verification) -> Loadings:
    assert check.replay is not None
    percent = {
        element: check[element, column].to_numpy() for element, column in check if column == "loading_percent_nminus1"
    }
    return Loadings(check, emergency=Emergency(percent, check.replay.criterion))


def _paired_bars(subject: Subject, title: str, sides: dict[str, Loadings]) -> str:
    before, after = sides.values()
    if before.labels != after.labels:
        return ""
    if not len(shown := ranked(np.fmax(highest(before.share_of_limit), highest(after.share_of_limit)), MOST_BRANCHES)):
        return ""
    names, traces, notes = subject.branch_names(shown), [], []
    for (side, loadings), colour in zip(sides.items(), (style.NEUTRAL, style.BLUE), strict=True):
        traces.append(figure.row_bars(side, names, highest(loadings.percent)[shown].round(1), "%", colour))
        notes += [f"{side.capitalize()}: {sentence}" for sentence in loadings.verdict()]
    limit_percent = after.limit_percent[[after.critical_period(branch) for branch in shown], shown]
    mark = {"symbol": "line-ns-open", "size": 22, "color": style.ALARM, "line": {"width": 2}}
    limits = figure.row_bars("limit", names, limit_percent, "%", None)
    traces.append(limits | {"type": "scatter", "mode": "markers", "marker": mark})
    height_px = figure.height_for_rows_px(round(1.4 * len(shown)))
    return figure.chart(
        title, notes, traces, height_px, xaxis=figure.axis("Loading (%)"), yaxis=figure.row_axis(), hovermode="closest"
    )


def dc_against_ac(subject: Subject) -> str:
    if subject.schedule is None or (subject.schedule.flow, subject.check.flow) != ("dc", "ac"):
        return ""
    dc, ac = Loadings(subject.schedule), subject.loadings
    if not (is_shown := np.isfinite(dc.percent) & np.isfinite(ac.percent)).any():
        return ""
    is_missed = is_shown & ac.is_over & ~dc.is_over
    missed = int(is_missed.any(axis=0).sum())
    notes = [f"{counted(missed, 'branch passes', 'branches pass')} in DC but not in AC."]
    if is_shown.sum() > MOST_POINTS:
        is_shown &= _peaks(np.where(is_missed, ac.share_of_limit, np.nan)) | _peaks(ac.share_of_limit)
        notes.append(f"A point is a branch in its worst period, for up to {MOST_POINTS:,} of the most loaded.")
    else:
        notes.append("A point is one branch in one period.")
    kinds = {
        "within its limit": (~ac.is_over & ~dc.is_over, {"color": style.BLUE, "size": 5, "opacity": 0.55}),
        "over in DC only": (~ac.is_over & dc.is_over, {"color": style.MUTED, "symbol": "triangle-down"}),
        "over in both": (ac.is_over & dc.is_over, {"color": style.INK, "symbol": "square"}),
        "over in AC only": (is_missed, {"color": style.ALARM, "symbol": "diamond", "size": 8}),
    }
    ends = np.array([0, highest(dc.percent[is_shown])])
    guide = {"color": style.NEUTRAL, "width": 1}
    traces: list[figure.Trace] = [
        {"name": "AC = DC", "x": ends, "y": ends, "mode": "lines", "line": guide, "hoverinfo": "skip"}
    ]
    for name, (is_kind, marker) in kinds.items():
        periods, branches = at = np.nonzero(is_kind & is_shown)
        places = zip(subject.branch_names(branches), ac.periods[periods], strict=True)
        points = {
            "name": name,
            "x": dc.percent[at].round(2),
            "y": ac.percent[at].round(2),
            "mode": "markers",
            "marker": marker,
        }
        points["text"] = [f"{as_typed(branch)}<br>{as_typed(period_name(period))}" for branch, period in places]
        points["hovertemplate"] = "%{text}<br>DC %{x:,.1f} %, AC %{y:,.1f} %<extra></extra>"
        traces += [points] * bool(len(periods))
    axes = {"xaxis": figure.axis("DC loading (%)"), "yaxis": figure.axis("AC loading (%)")}
    return figure.chart("DC against AC loading", notes, traces, 420, hovermode="closest", **axes)


def _peaks(shares: np.ndarray) -> np.ndarray:
    """True in the worst period of each of the most loaded branches."""
    is_peak, branches = np.zeros(shares.shape, dtype=bool), ranked(highest(shares), MOST_POINTS)
    is_peak[np.nan_to_num(shares[:, branches], nan=-1).argmax(axis=0), branches] = True
    return is_peak
