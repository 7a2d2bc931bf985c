"""Bus voltages against the distance from the source."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gridstudy.base.wording import counted, period_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot import style
from gridstudy.plot.arguments import Element, ResultOrStudy, as_ac_result
from gridstudy.plot.callouts import Callout, add_callouts
from gridstudy.plot.charts.feeders.choice import feeder_element, on_feeder
from gridstudy.plot.charts.feeders.paths import Paths, has_lengths
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import BusVoltages, convergence_notes, highest, lowest, ranked

COLOURS = (style.BLUE, style.PURPLE)
LINK_STYLES: dict[str, dict[str, Any]] = {
    "mesh": {"alpha": 0.25, "zorder": 1.5},
    "line": {"zorder": 2},
    "transformer": {"linestyle": (0, (1, 1.2)), "zorder": 2},
}
LINK_NAMES = {"transformer": "transformer", "mesh": "branch that closes a mesh"}
NAMED_PER_SIDE = 2
# Limits further than this from every voltage would flatten the profile.
LIMITS_IN_VIEW_PU = 0.1


class FeederProfile(NamedTuple):
    """One period. The arrays are by bus, and NaN for a bus that is not shown."""

    name: str
    paths: Paths
    vm_pu: np.ndarray
    # The lower and the upper one of each.
    limits_pu: np.ndarray
    is_beyond: np.ndarray
    colour: str
    # Such as ", phase b".
    phase_words: str = ""

    @property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.paths.distance, self.vm_pu])


def voltage_profile(
    result: ResultOrStudy, period: Hashable | None = None, *, feeder: Element | None = None, ax: Axes | None = None
) -> Axes:
    """The voltage (pu) of each bus against its distance (km) from the source, with its limits.

    Args:
        result: An AC `Verification`, or a `Schedule`, a `Study` or a net, which is verified first.
        period: A label of the periods, or a position where those are not numbers.
            The default shows the periods of the highest and of the lowest voltage.
            A check in three phases shows each of them, by default in the period of the worst voltage.
        feeder: Show only the feeder through this bus or line: its name, or a pair such as `("line", 3)`.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The matplotlib axes that were drawn on.
    """
    check = as_ac_result(result)
    inputs, voltages, title = check.study.inputs, BusVoltages(check), "Voltage profile"
    window = slice(None) if period is None else slice(at := inputs.position_of(period), at + 1)
    is_wanted = np.zeros(voltages.vm_pu.shape, dtype=bool)
    is_wanted[window], notes = True, convergence_notes(check, window)
    if feeder is not None:
        element, row = feeder_element(inputs, feeder)
        through = inputs.names.short(element, inputs.net[element].index[row])
        title += f" of the feeder through {shortened(through, 32)}"
        is_wanted &= on_feeder(check, element, row)
        notes += [] if is_wanted.any() else [f"No source feeds {inputs.where(element, row)}."]
    ax = style.axes_for(ax, (10, 5.5), grid="both")
    vm_pu = np.where(is_wanted, voltages.vm_pu, np.nan)
    if np.isnan(vm_pu).all():
        return style.say_empty(ax, title, notes, "voltages")

    limits_pu = np.array(voltages.stated_limits_pu())
    is_beyond = np.array([voltages.is_low, voltages.is_high]) & is_wanted
    periods, profiles = _worst_period(voltages, is_wanted) if voltages.phases_pu else _extreme_periods(vm_pu), []
    for (at, extreme), colour in zip(periods.items(), COLOURS, strict=False):
        paths = Paths(check, at)
        own_pu = np.where(np.isfinite(paths.distance), vm_pu[at], np.nan)
        name = f"{extreme} voltage,\n{period_name(inputs.periods[at])}" if len(periods) > 1 else "bus"
        profile = FeederProfile(name, paths, own_pu, limits_pu[:, at] + 0 * own_pu, is_beyond[:, at], colour)
        profiles += _by_phase(profile, voltages, at) or [profile]
    if len(periods) == 1 < len(inputs):
        title += f", {period_name(inputs.periods[at])}"
        extremes = "the worst" if voltages.phases_pu else "both the highest and the lowest"
        notes += [f"This period has {extremes} voltage."] if period is None else []
    if unsupplied := int((np.isnan([each.vm_pu for each in profiles]) & is_wanted[list(periods)]).any(axis=0).sum()):
        notes.append(f"{counted(unsupplied, 'bus is', 'buses are')} not supplied, and not shown.")

    style.add_legend(ax, _draw_profiles(ax, profiles) + _draw_limits(ax, profiles), wrap=True)
    notes += _set_axes(ax, inputs, profiles)
    style.add_heading(ax, title, _verdict(profiles, is_beyond) + _distance_notes(inputs, profiles[0].paths) + notes)
    marks_xy = np.vstack([each.xy for each in profiles])
    add_callouts(ax, _worst_buses(inputs, profiles), _busy_xy(profiles), style.MUTED, marks_xy)
    return ax


def _worst_period(voltages: BusVoltages, is_wanted: np.ndarray) -> dict[int, str]:
    """Three phases of two periods would be too many lines."""
    return {int(np.nanargmax(highest(np.where(is_wanted, voltages.excess_pu, np.nan), axis=1))): "worst"}


def _by_phase(profile: FeederProfile, voltages: BusVoltages, period: int) -> list[FeederProfile]:
    """The last comes first in the legend. There are none for a balanced power flow."""
    is_shown = np.isfinite(profile.vm_pu)
    return [
        profile._replace(
            name=f"phase {phase}",
            vm_pu=np.where(is_shown, vm_pu[period], np.nan),
            is_beyond=np.array([side[period] for side in voltages.is_beyond(vm_pu)]) & is_shown,
            colour=style.PHASE_COLOURS[phase],
            phase_words=f", phase {phase}",
        )
        for phase, vm_pu in reversed(voltages.phases_pu.items())
    ]


def _extreme_periods(vm_pu: np.ndarray) -> dict[int, str]:
    """A source may hold the extreme in many periods, and then the other buses decide."""
    solved = np.flatnonzero(np.isfinite(vm_pu).any(axis=1))
    mean_pu, periods = np.nanmean(vm_pu[solved], axis=1), {}
    for name, sign in (("lowest", -1), ("highest", 1)):
        order = np.lexsort((-sign * mean_pu, -highest(sign * vm_pu[solved], axis=1).round(6)))
        periods[int(solved[order[0]])] = name
    return periods


def _draw_profiles(ax: Axes, profiles: list[FeederProfile]) -> style.LegendEntries:
    size_pt = float(np.clip(40 / np.sqrt(np.isfinite(profiles[0].vm_pu).sum() or 1), 1.6, 4.5))
    entries: dict[str, Any] = {}
    keys: dict[str, Any] = {}
    for profile in profiles:
        xy, is_shown, colour = profile.xy, np.isfinite(profile.vm_pu), profile.colour
        for kind, pairs in profile.paths.links().items():
            if len(pairs := pairs[is_shown[pairs].all(axis=1)]):
                look = LINK_STYLES[kind]
                ax.add_collection(LineCollection(list(xy[pairs]), color=colour, lw=0.3 * size_pt, gid=kind, **look))
                if kind in LINK_NAMES:
                    keys[LINK_NAMES[kind]] = Line2D([], [], color=style.MUTED, **look)
        ax.plot(*xy[is_shown].T, "o", color=colour, markersize=size_pt, markeredgewidth=0, zorder=3, gid="buses")
        entries[profile.name] = Line2D([], [], color=colour, marker="o", markersize=4)
        for name, marker, is_wrong in zip(("too low", "too high"), "v^", profile.is_beyond, strict=True):
            if is_wrong.any():
                (keys[name],) = ax.plot(*xy[is_wrong].T, marker, color=style.ALARM, ms=size_pt + 2, zorder=4, gid=name)
    return [(artist, name) for name, artist in [*reversed(entries.items()), *keys.items()]]


def _draw_limits(ax: Axes, profiles: list[FeederProfile]) -> style.LegendEntries:
    """A dash at each bus, and a line through the dashes of the same limit."""
    marks = np.vstack([np.column_stack([each.paths.distance, pu]) for each in profiles for pu in each.limits_pu])
    marks = np.unique(marks[np.isfinite(marks).all(axis=1)], axis=0)
    if not len(marks):
        return []
    ax.plot(*marks.T, "_", color=style.ALARM, markersize=7, zorder=1.8, gid="limits")
    levels_pu = np.unique(marks[:, 1])
    spans = np.array([[end(marks[marks[:, 1] == level, 0]) for level in levels_pu] for end in (np.min, np.max)])
    ax.hlines(levels_pu, spans[0], spans[1], color=style.ALARM, linewidth=0.5, linestyle="--", zorder=1.8)
    return [(Line2D([], [], color=style.ALARM, linewidth=0.5, linestyle="--", marker="_"), "limits of each bus")]


def _set_axes(ax: Axes, inputs: Inputs, profiles: list[FeederProfile]) -> list[str]:
    """Returns a note if some limits are out of view."""
    vm_pu = np.concatenate([each.vm_pu for each in profiles])
    limits_pu = np.concatenate([each.limits_pu.ravel() for each in profiles])
    is_far = (limits_pu < lowest(vm_pu) - LIMITS_IN_VIEW_PU - 1e-9) | (
        limits_pu > highest(vm_pu) + LIMITS_IN_VIEW_PU + 1e-9
    )
    in_view_pu = np.append(vm_pu, limits_pu[~is_far])
    margin_pu = max(0.1 * (highest(in_view_pu) - lowest(in_view_pu)), 0.002)
    ax.set(ylim=(lowest(in_view_pu) - margin_pu, highest(in_view_pu) + margin_pu), ylabel="Voltage (pu)")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel(f"Distance from the source ({'km' if has_lengths(inputs) else 'number of branches'})")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not has_lengths(inputs), min_n_ticks=1))
    return [f"Limits more than {LIMITS_IN_VIEW_PU:g} pu from every voltage are out of view."] if is_far.any() else []


def _verdict(profiles: list[FeederProfile], is_beyond: np.ndarray) -> list[str]:
    """`is_beyond` is sides x periods x buses."""
    is_wrong = np.any([each.is_beyond for each in profiles], axis=(0, 1))
    notes = [counted(int(is_wrong.sum()), "bus breaks a voltage limit.", "buses break voltage limits.")]
    if not is_wrong.any():
        has_limits = any(np.isfinite(each.limits_pu).any() for each in profiles)
        notes = [
            "Every voltage shown is within its bus's limits." if has_limits else "The buses have no voltage limits."
        ]
    if others := int((is_beyond.any(axis=(0, 1)) & ~is_wrong).sum()):
        notes.append(f"In other periods, {counted(others, 'more bus breaks', 'more buses break')} a limit.")
    return notes


def _distance_notes(inputs: Inputs, paths: Paths) -> list[str]:
    sources = inputs.names.listing(paths.sources)
    notes = [
        f"The source is {sources}."
        if len(paths.sources) == 1
        else f"Each bus is measured from the nearest of {sources}."
    ]
    if not has_lengths(inputs):
        notes.append("The net has no real line lengths, so the distance counts branches.")
    return notes + ["In meshes, the shortest path counts."] * bool(len(paths.links()["mesh"]))


def _busy_xy(profiles: list[FeederProfile]) -> np.ndarray:
    """Points along the lines, which a label should not cover."""
    ends = np.vstack([each.xy[each.paths.links()[kind]] for each in profiles for kind in ("line", "transformer")])
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    return np.vstack([(1 - share) * ends[:, 0] + share * ends[:, 1] for share in np.linspace(0, 1, 40)])


def _worst_buses(inputs: Inputs, profiles: list[FeederProfile]) -> list[Callout]:
    """On each side, those furthest beyond their limits, or else the bus with the most extreme voltage."""
    callouts: dict[tuple[float, ...], Callout] = {}
    for side, sign in enumerate((-1, 1)):
        excess_pu = np.array(
            [np.where(p.is_beyond[side], sign * (p.vm_pu - p.limits_pu[side]), np.nan) for p in profiles]
        )
        is_broken = np.isfinite(excess_pu).any()
        scores = excess_pu if is_broken else sign * np.array([each.vm_pu for each in profiles])
        for bus in ranked(highest(scores), NAMED_PER_SIDE if is_broken else 1):
            profile = profiles[np.nanargmax(scores[:, bus])]
            name = shortened(inputs.names.short("bus", inputs.net.bus.index[bus]))
            words = f"{name}{profile.phase_words}: {profile.vm_pu[bus]:.3f} pu"
            words += f" (limit {limit_pu:g})" if np.isfinite(limit_pu := profile.limits_pu[side, bus]) else ""
            callouts.setdefault(tuple(profile.xy[bus]), (profile.xy[bus], words))
    return list(callouts.values())
