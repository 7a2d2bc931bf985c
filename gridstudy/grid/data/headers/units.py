"""Units of power and energy in headers."""

from __future__ import annotations

import re
from dataclasses import dataclass

# Not after a digit or a slash, as in "Roof 10 kW" and "EUR/MWh", and only after a letter as in "LoadMWh".
UNIT = re.compile(
    r"(?:(?<![^\W_])(?<![/$€£])(?<!\d )(?<!/ )(?<!per[ _])(?<!pro[ _])|(?<=[a-z])(?<![pP]er)(?=[kMG]W))"
    r"(?P<unit>(?i:(?P<prefix>[kmg])(?P<base>wh?|varh?))|(?P<bare>Wh|(?<=[(\[])(?:W|var)(?=[)\]])))"
    r"(?:(?P<rate>/h)|/(?:hh|period|interval|\d+ ?min))?(?![^\W_]| ?/ ?[^\W\d])"
)
MONEY = re.compile(r"[$€£]|(?<![a-z])(eur|usd|gbp|price|preis|prix|cost)", re.IGNORECASE)
TO_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}


@dataclass(frozen=True)
class Unit:
    """`in_mega` is the header as it reads once its values are converted."""

    name: str
    to_mega: float
    is_energy: bool
    in_mega: str

    @property
    def target(self) -> str:
        return "Mvar" if "var" in self.name.lower() else "MW"


def is_power(column: str) -> bool:
    return bool(re.search(r"(^|_)(mw|mvar)$", column)) and "_per_" not in column


def unit_of(header: str) -> Unit | None:
    """None unless the values need converting to MW or Mvar. Of two units in a header, the last counts."""
    # "KW Nord" is a power station.
    found = [each for each in UNIT.finditer(header) if not re.match(r"[KG]W[ _-]+\w", header[each.start() :])]
    if not found or MONEY.search(header):
        return None
    last = found[-1]
    base, to_mega = (last["base"] or last["bare"]).lower(), TO_MEGA[(last["prefix"] or "").lower()]
    is_energy = base.endswith("h") and not last["rate"]
    mega = "MW" if base.startswith("w") else "Mvar"
    in_mega = header[: last.start()] + mega + header[last.end() :]
    return Unit(last[0], to_mega, is_energy, in_mega) if is_energy or to_mega != 1 else None


def without_unit(header: str) -> str:
    """`Bus 7` from `Bus 7 (MW)` or `Bus 7 in MW`."""
    return re.sub(
        r"(?<=\S)(?: *[(\[](?:in )?M(?:W|var)[)\]]|(?:,? in|[ _]) ?M(?:W|var))$", "", header, flags=re.IGNORECASE
    )
