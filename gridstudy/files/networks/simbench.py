"""A grid of SimBench with its year of profiles, through that project's own package."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.base.wording import suggestion
from gridstudy.files.networks.notes import set_notes
from gridstudy.grid.quiet import quietly
from gridstudy.study.study import Study

FROM_SIMBENCH = "simbench:"
# Its times are those of the German clock, with both changes.
ZONE, STEP = "Europe/Berlin", "15min"


def read_simbench(code: str) -> Study:
    """Load a SimBench grid with its year of profiles.

    Args:
        code: The SimBench code, such as `"1-MV-rural--0-sw"`.

    Returns:
        A study in which each sgen may be curtailed below its profile, and storage follows its own.
    """
    try:
        import simbench
    except ImportError:
        raise InputError("SimBench grids need the package simbench. Install it with: pip install simbench") from None
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f'SimBench has no grid "{code}". {suggestion(code, codes)}')
    with quietly():
        net = simbench.get_simbench_net(code)
        tables = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    times = net.pop("profiles")["load"].time
    periods = pd.date_range(pd.to_datetime(times.iloc[0], dayfirst=True), periods=len(times), freq=STEP, tz=ZONE)
    profiles = {key: table.set_axis(periods) for key, table in tables.items() if table.shape[1]}
    if (p_mw := profiles.get(("sgen", "p_mw"))) is not None:
        net.sgen["controllable"] = net.sgen["renewable"] = True
        net.sgen["min_p_mw"] = 0.0
        profiles["sgen", "max_p_mw"] = p_mw
        # A plant at rest may draw a little.
        if (draws := (p_mw < 0).any()).any():
            profiles["sgen", "min_p_mw"] = p_mw.loc[:, draws].clip(upper=0)
    net[KNOWN_BY_NAME] = True
    set_notes(net, [*_mend_taps(net), *_mend_storage(net)])
    return Study(net, profiles)


def _mend_taps(net: pp.pandapowerNet) -> list[str]:
    """Without a type, pandapower ignores a tap."""
    is_mended = False
    for table in (each for each in (net.trafo, net.trafo3w) if len(each)):
        is_blank = table.tap_changer_type.isna() & (table.tap_step_percent.fillna(0) != 0)
        table["tap_changer_type"] = table.tap_changer_type.astype(object).mask(is_blank, "Ratio")
        is_mended |= is_blank.any()
    return ['SimBench leaves tap_changer_type blank. It is "Ratio" here, so that the taps work.'] if is_mended else []


def _mend_storage(net: pp.pandapowerNet) -> list[str]:
    if not len(net.storage):
        return []
    # In spite of its name, the column holds a share.
    share = net.storage.pop("efficiency_percent").astype(float)
    net.storage["charge_efficiency"] = net.storage["discharge_efficiency"] = np.where(share > 1, share / 100, share)
    return ["SimBench's storage efficiency applies to charging and again to discharging."]
