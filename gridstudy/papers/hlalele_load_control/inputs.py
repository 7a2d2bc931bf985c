"""The exhibits on the paper's inputs."""

from __future__ import annotations

from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.papers.exhibit import BY_CONSTRUCTION, NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_load_control.cases import REAL_TIME, TIME_OF_USE, Fronts
from gridstudy.papers.hlalele_shared import SITES, forecast_mw
from gridstudy.weather.distributions import Distribution, Weibull
from gridstudy.weather.fitting import fit_two_mode_weibull, fit_weibull

HOURS_A_YEAR = 8760


def fits() -> Exhibit:
    found: dict[str, Distribution] = {}
    for seed, (name, site) in enumerate(SITES.items()):
        readings = site.sample(HOURS_A_YEAR, seed=seed)
        if isinstance(site, Weibull):
            found[name] = fit_weibull(readings, method="wind_power").distribution
        else:
            found[name] = fit_two_mode_weibull(readings, method="solar_power").distribution
    remark = (
        "The paper fits a year of measurements, which it only cites. As a substitute we draw a year from each printed "
        "distribution, and fit that to power density by least squares. This shows the method and does not check the "
        "printed values. Scales are in W/m² and m/s."
    )
    table = side_by_side(_parameters(SITES), _parameters(found)).rename_axis("Site")
    return Exhibit("Tables 2 and 3", "Distributions fitted to power density", BY_CONSTRUCTION, remark, table)


def _parameters(sites: dict[str, Distribution]) -> pd.DataFrame:
    rows = {
        f"{name}, mode {number}" if len(site.modes) > 1 else name: mode
        for name, site in sites.items()
        for number, mode in enumerate(site.modes, 1)
    }
    return pd.DataFrame(rows, ["Weight", "Shape", "Scale"]).T


def series(fronts: Fronts) -> Exhibit:
    hourly_mw = forecast_mw(fronts[TIME_OF_USE][0].study)
    pictures = [
        partial(plot.sweep, hourly_mw, hourly_mw.columns),
        *(partial(plot.tariffs, fronts[name][0]) for name in (TIME_OF_USE, REAL_TIME)),
    ]
    remark = (
        "The load, the wind, the PV and the real-time price are only drawn, so the first and the last picture show "
        "our substitutes. The second has the printed time-of-use price."
    )
    return Exhibit("Figures 4 and 5", "Load, renewables and prices", NEEDS_DATA, remark, None, pictures, height_in=3.5)
