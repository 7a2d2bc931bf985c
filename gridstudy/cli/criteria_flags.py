"""The flags for the limits after outages, the monitored set and the units' limits."""

from __future__ import annotations

import click

EMERGENCY = ("emergency_factor", "emergency_rating", "before_moves", "max_voltage_step_pu", "max_lost_load_mw")
POWER_FLOW = ("enforce_q_lims", "enforce_p_lims", "distributed_slack")


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


EMERGENCY_OPTIONS = (
    click.option(
        "--emergency-factor", type=float, metavar="F", help="Allow F times the usual loading after an outage."
    ),
    click.option(
        "--emergency-rating",
        type=click.Choice(["rateB", "rateC"]),
        help="After an outage, apply this rating of a MATPOWER or PSS/E file.",
    ),
    click.option(
        "--before-moves",
        metavar="F|rateB|rateC",
        callback=lambda _context, _option, text: _number_or_text(text),
        help="Straight after an outage, before any move, allow F times the usual loading, or this rating.",
    ),
    click.option("--max-voltage-step-pu", type=float, metavar="PU", help="An outage may change a voltage by so much."),
    click.option("--max-lost-load-mw", type=float, metavar="MW", help="An outage may cut off so much load."),
)
CRITERIA_OPTIONS = (
    click.option(
        "--monitored-min-kv", type=float, metavar="KV", help="Check and hold limits only from this voltage up."
    ),
    click.option(
        "--monitored-area", multiple=True, metavar="AREA", help="Do so only in this area. Repeat it for more."
    ),
    click.option(
        "--enforce-q-lims/--no-enforce-q-lims",
        default=None,
        help="Keep units within their reactive limits always, or never. The default is after outages.",
    ),
    click.option(
        "--enforce-p-lims/--no-enforce-p-lims", default=None, help="The same for their limits of active power."
    ),
    click.option(
        "--distributed-slack/--no-distributed-slack", default=None, help="Share the imbalance by slack_weight, in AC."
    ),
)
