"""Wind and sun: power curves, distributions fitted to measurements, and scenarios."""

from gridstudy.weather.curves import PowerCurve, PVPlant, TabulatedCurve, Turbine
from gridstudy.weather.distributions import Distribution, TwoModeWeibull, Weibull
from gridstudy.weather.fitting import Fit, fit_two_mode_weibull, fit_weibull
from gridstudy.weather.history import scenarios_from_history
from gridstudy.weather.sampling import sample_scenarios
from gridstudy.weather.scenario_set import ScenarioSet

__all__ = [
    "Distribution",
    "Fit",
    "PVPlant",
    "PowerCurve",
    "ScenarioSet",
    "TabulatedCurve",
    "Turbine",
    "TwoModeWeibull",
    "Weibull",
    "fit_two_mode_weibull",
    "fit_weibull",
    "sample_scenarios",
    "scenarios_from_history",
]
