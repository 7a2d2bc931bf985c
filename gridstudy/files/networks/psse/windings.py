"""A transformer's data in per unit of the system's power and its buses' voltages, whatever its CW, CZ and CM.

In PSS/E, each winding is an ideal transformer at its bus, and the impedances lie between these.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.files.networks.psse.records import Raw

LEAST_REACTANCE_PU = 1e-6
RATIO_CONTROLS, ANGLE_CONTROLS = (1, 2), (3, 5)
# PSS/E writes ratios with five decimals, so a position is this near to a whole one.
STEP_ROUNDING = 0.02
# PSS/E's own limit on NTP.
MOST_POSITIONS = 9_999


def winding(raw: Raw, trafo: pd.DataFrame, number: int, bus: pd.DataFrame) -> pd.DataFrame:
    """With `ratio`, the `low` and `high` ends of its changer, and the `factor` that corrects its impedance.

    `bus` has the record of this winding's bus for each transformer.
    """
    table = raw.table(f"winding {number}").loc[trafo.index]
    raw.check_codes(table, cod=range(-5, 6))
    # MATPOWER writes its own mark for a nominal ratio.
    is_nominal = (table.windv == 0) & (table.ang != 0) & (trafo.cw == 1)
    raw.note("The phase shifter {} has a WINDV of 0, which is taken as 1.", trafo["name"][is_nominal])
    table = table.assign(windv=table.windv.mask(is_nominal, 1.0))
    raw.refuse(table, (table.windv <= 0) | (table.nomv < 0), "WINDV must be above 0, and NOMV not below. Correct them.")
    raw.refuse(table, (trafo.cw == 2) & (bus.baskv == 0), "WINDV is in kV, but its bus has no BASKV. Give it one.")
    nominal_pu = (table.nomv / bus.baskv).where((table.nomv > 0) & (bus.baskv > 0), 1.0)
    to_pu = nominal_pu.where(trafo.cw == 3, 1.0).mask(trafo.cw == 2, 1 / bus.baskv)
    is_shifter = table.cod.abs().isin(ANGLE_CONTROLS)
    table = table.assign(
        name=trafo["name"],
        bus=bus.i - 1,
        nominal_pu=nominal_pu,
        ratio=(table.windv * to_pu).fillna(nominal_pu.where(trafo.cw == 3, 1.0)),
        is_shifter=is_shifter,
        low=table.rmi.where(is_shifter, (table.rmi * to_pu).fillna(0.9)),
        high=table.rma.where(is_shifter, (table.rma * to_pu).fillna(1.1)),
    )
    return table.assign(factor=_correction_factors(raw, table), **_positions(raw, table))


def _positions(raw: Raw, table: pd.DataFrame) -> dict[str, pd.Series]:
    """Whole steps from the present ratio or angle, which is thus kept exactly. Position 0 is nearest to neutral."""
    step = (table.high - table.low) / (table.ntp - 1).where(table.ntp > 1)
    is_controlled = table.cod.abs().isin([*RATIO_CONTROLS, *ANGLE_CONTROLS])
    is_usable = (step > 0) & (table.is_shifter | ((table.low > 0) & (table.high < 2)))
    present = table.ang.where(table.is_shifter, table.ratio)
    # The range reaches to the present position, even if that is outside it.
    is_usable &= np.maximum(table.high, present) - np.minimum(table.low, present) < MOST_POSITIONS * step
    raw.note("RMA, RMI and NTP of {} give no usable range, so it is fixed.", table["name"][is_controlled & ~is_usable])
    step = step.where(is_controlled & is_usable)
    position = (table.ang.where(table.is_shifter, table.ratio - 1) / step).round() + 0
    down = (present - table.low) / step
    up = (table.high - present) / step
    raw.note(
        "The tap of {} is on none of the file's positions. It is kept, and the steps are counted from it.",
        table["name"][((down - down.round()).abs() > STEP_ROUNDING) | (np.minimum(down, up) < -STEP_ROUNDING)],
    )
    return {
        "step": step,
        "tap_pos": position,
        "tap_min": position - np.floor(down + STEP_ROUNDING).clip(lower=0),
        "tap_max": position + np.floor(up + STEP_ROUNDING).clip(lower=0),
    }


def _correction_factors(raw: Raw, table: pd.DataFrame) -> np.ndarray:
    factors = np.ones(len(table), dtype=complex)
    curves = _correction_curves(raw) if table.tab.any() else {}
    for row in np.flatnonzero(table.tab.isin(curves)):
        at, values = curves[table.tab.iloc[row]]
        # No ratio is 0 or less, so a table that starts there is one of angles.
        by_angle = table.is_shifter.iloc[row] or at[0] <= 0
        factors[row] = np.interp(table["ang" if by_angle else "ratio"].iloc[row], at, values)
    raw.note(
        "The impedance of {} is corrected for its present tap, and stays so if the tap moves.",
        table["name"][table.tab.isin(curves)],
    )
    raw.note(
        "The file lacks the correction table of {}, so its impedance is not corrected.",
        table["name"][(table.tab != 0) & ~table.tab.isin(curves)],
    )
    return factors


def _correction_curves(raw: Raw) -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """The factors are complex from version 34 on, and the first of 0 ends a table."""
    curves = {}
    width = 3 if raw.version >= 34 else 2
    for line, words, _ in raw.records["impedance correction"]:
        number, *values = (raw.number(line, word or "0", "a value of this correction table") for word in words)
        points = np.reshape(values + [0.0] * (-len(values) % width), (-1, width))
        points = points[np.logical_and.accumulate(points[:, 1:].any(axis=1))]
        if len(points) == 0 or (np.diff(points[:, 0]) < 0).any():
            raise raw.error(line, "a correction table needs points in rising order of ratio or angle. Sort them.")
        curves[number] = points[:, 0], points[:, 1:] @ np.array([1, 1j])[: width - 1]
    return curves


def impedance_pu(raw: Raw, trafo: pd.DataFrame, pair: str) -> pd.Series:
    """Between a pair of windings, such as `"12"`."""
    table = raw.table("impedances").loc[trafo.index]
    r = table[f"r{pair}"]
    x = table[f"x{pair}"]
    own_mva = table[f"sbase{pair}"].fillna(raw.base_mva)
    name = "-".join(pair)
    raw.refuse(table, x.isna(), f"X{name} is missing, and has no default. Add it.")
    raw.refuse(table, (trafo.cz != 1) & (own_mva <= 0), f"SBASE{name} must be above 0. Give the windings' MVA.")
    # With CZ 3, R is the load loss in watts and X the whole impedance.
    r = r.mask(trafo.cz == 3, r / 1e6 / own_mva)
    raw.refuse(
        table,
        (trafo.cz == 3) & (r.abs() > x.abs()),
        f"the load loss R{name} is more than the impedance X{name} allows. Give it in watts, or correct CZ.",
    )
    x = x.mask(trafo.cz == 3, np.copysign(np.sqrt((x**2 - r**2).abs()), x))
    return (r + 1j * x) * (raw.base_mva / own_mva).where(trafo.cz != 1, 1.0)


def magnetising_pu(raw: Raw, trafo: pd.DataFrame, first: pd.DataFrame) -> pd.Series:
    """At the bus of the `first` winding. With CM 2, MAG1 is the no-load loss in watts and MAG2 the current."""
    own_mva = raw.table("impedances").sbase12[trafo.index].fillna(raw.base_mva)
    loss_mw = trafo.mag1 / 1e6
    total_mva = trafo.mag2 * own_mva
    raw.note(
        "The no-load loss of {} is more than its exciting current allows, so it draws no reactive power.",
        trafo["name"][(trafo.cm == 2) & (loss_mw > total_mva.abs())],
    )
    drawn_mvar = np.sqrt((total_mva**2 - loss_mw**2).clip(lower=0))
    measured_pu = (loss_mw - 1j * drawn_mvar) / raw.base_mva / first.nominal_pu**2
    return measured_pu.where(trafo.cm == 2, trafo.mag1 + 1j * trafo.mag2)


def with_reactance(raw: Raw, z_pu: pd.Series, names: pd.Series) -> pd.Series:
    """pandapower divides by each winding's reactance."""
    values = z_pu.to_numpy(complex)
    is_missing = np.abs(values.imag) < LEAST_REACTANCE_PU
    raw.note(f"A winding of {{}} has no reactance, and gets {LEAST_REACTANCE_PU:g} pu.", names[is_missing])
    return pd.Series(np.where(is_missing, values.real + 1j * LEAST_REACTANCE_PU, values), z_pu.index)
