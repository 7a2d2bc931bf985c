"""The words and units in which people read a result's quantities, totals and costs."""

from __future__ import annotations

from typing import NamedTuple


class Words(NamedTuple):
    text: str
    unit: str


QUANTITIES = {
    "loading_percent": Words("loading", "%"),
    "vm_pu": Words("voltage", "pu"),
    **{f"vm_{phase}_pu": Words(f"voltage of phase {phase}", "pu") for phase in "abc"},
    **{f"loading_{phase}_percent": Words(f"loading of phase {phase}", "%") for phase in "abc"},
    "loading_n_percent": Words("loading of the neutral", "%"),
    "unbalance_percent": Words("voltage unbalance", "%"),
    "vm_step_pu": Words("voltage step", "pu"),
    "load_cut_off_mw": Words("load cut off", "MW"),
    "angle_degree": Words("angle difference", "degrees"),
    "p_mw": Words("active power", "MW"),
    "min_p_mw": Words("minimum output", "MW"),
    "max_p_mw": Words("maximum output", "MW"),
    "q_mvar": Words("reactive power", "Mvar"),
    "q_from_mvar": Words("reactive power at the from end", "Mvar"),
    "q_to_mvar": Words("reactive power at the to end", "Mvar"),
    "sn_mva": Words("apparent power", "MVA"),
    "unsupplied_mw": Words("power cut off", "MW"),
    "unscheduled_mw": Words("unscheduled power", "MW"),
    "ramp_up_mw_per_h": Words("ramp up", "MW/h"),
    "ramp_down_mw_per_h": Words("ramp down", "MW/h"),
    "startup_limit_mw": Words("output on starting", "MW"),
    "shutdown_limit_mw": Words("output before stopping", "MW"),
    "min_up_h": Words("time on", "h"),
    "min_down_h": Words("time off", "h"),
    "soc_percent": Words("state of charge", "%"),
    "final_soc_percent": Words("final state of charge", "%"),
    "charging_mw": Words("charging power", "MW"),
    "energy_mwh": Words("energy", "MWh"),
    "reserve_up_mw": Words("upward reserve", "MW"),
    "reserve_down_mw": Words("downward reserve", "MW"),
    "max_steps_per_day": Words("steps in a day", ""),
    "in_service": Words("running", ""),
    "tap_pos": Words("tap position", ""),
    "converged": Words("no convergence", ""),
}
TOTALS = {
    "peak_mw": Words("peak load", "MW"),
    "loss_mwh": Words("losses", "MWh"),
    "renewable_mwh": Words("renewable generation", "MWh"),
    "curtailed_mwh": Words("renewable energy not taken", "MWh"),
    "shed_mwh": Words("load shed", "MWh"),
    "unsupplied_mwh": Words("load cut off", "MWh"),
    "shifted_mwh": Words("load shifted", "MWh"),
    "reduced_mwh": Words("load reduced", "MWh"),
    "added_mwh": Words("load added", "MWh"),
    "charging_mwh": Words("charging", "MWh"),
    "eens_mwh": Words("expected energy not supplied", "MWh"),
    "reserve_up_mwh": Words("upward reserve", "MWh"),
    "reserve_down_mwh": Words("downward reserve", "MWh"),
    "redispatch_cost": Words("cost of redispatch", ""),
    "steps": Words("tap and shunt steps", ""),
    "cost_of_outages_in_dc": Words("paid for outages in DC", ""),
    "cvar": Words("conditional value at risk", ""),
    "swali": Words("share-weighted Lerner index", ""),
    "load_factor": Words("load factor", "share"),
    "renewable_share": Words("renewable share", "share"),
}
# With what the outages add, they sum to `cost_of_security`.
COST_PARTS = ("cost_of_losses", "cost_of_limits", "cost_of_starts")
COSTS = {
    "startup": "start-up",
    "shutdown": "shut-down",
    "steps": "tap and shunt steps",
    "shedding": "load shed",
    "spill": "renewable energy not taken",
    "obligation": "renewable obligation",
}
UNIT_OF_ENDING = {"_mw": "MW", "_mwh": "MWh", "_mvar": "Mvar", "_mva": "MVA", "_pu": "pu", "_percent": "%", "_h": "h"}


def quantity_words(quantity: str) -> Words:
    return QUANTITIES.get(quantity) or _from_name(quantity)


def total_words(name: str) -> Words:
    """The unit `share` is a part of 1. Money and emissions are in the user's own units, and have none here."""
    return TOTALS.get(name) or _from_name(name)


def cost_words(name: str) -> str:
    return COSTS.get(name, name.replace("_", " "))


def amount_text(amount: float, unit: str, digits: int = 4) -> str:
    """`1,234 MWh` or `83 %`, to so many digits, and never with an exponent."""
    amount, unit = (100 * amount, "%") if unit == "share" else (amount, unit)
    # Rounding drops the solver's noise, and adding 0 the sign of -0.0.
    amount = round(float(amount), 7) + 0
    rounded = f"{amount:,.0f}" if abs(amount) >= 10 ** (digits - 1) else f"{float(f'{amount:.{digits}g}'):,.7f}"
    return f"{rounded.rstrip('0').rstrip('.') if '.' in rounded else rounded} {unit}".strip()


def total_text(name: str, amount: float) -> str:
    words = total_words(name)
    return f"{words.text} {amount_text(amount, words.unit, 3 if words.unit == 'share' else 4)}"


def _from_name(name: str) -> Words:
    ending = next((each for each in UNIT_OF_ENDING if name.endswith(each)), "")
    return Words(name.removesuffix(ending).replace("_", " "), UNIT_OF_ENDING.get(ending, ""))
