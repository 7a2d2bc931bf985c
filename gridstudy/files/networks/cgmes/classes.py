"""The CIM classes that are read, by their part in the net."""

LINKS = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
KNOWN_SWITCHES = ("Breaker", "Disconnector", "LoadBreakSwitch", "Switch")
SWITCHES = (*KNOWN_SWITCHES, "DisconnectingCircuitBreaker", "Fuse", "Jumper", "Recloser", "Sectionaliser")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
CONVERTERS = ("CsConverter", "VsConverter")
PLANTS = ("SynchronousMachine", "ExternalNetworkInjection", "PowerElectronicsConnection")
SOURCES = (*PLANTS, "EnergySource", "EquivalentInjection", "StaticVarCompensator", *CONVERTERS)
SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
# How many terminals each class may have.
TERMINALS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("BusbarSection", *LOADS, *SOURCES, *SHUNTS), (1,)),
    **dict.fromkeys((*LINKS, *SWITCHES), (2,)),
    "PowerTransformer": (2, 3),
}
PHASE_CHANGERS = tuple(f"PhaseTapChanger{kind}" for kind in ("Tabular", "Asymmetrical", "Symmetrical", "Linear"))
CHANGERS = (*PHASE_CHANGERS, "RatioTapChanger")
FLOW_LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit")
# These describe the equipment above, or say where it is.
DESCRIPTIONS = (
    *("Terminal", "ConnectivityNode", "TopologicalNode", "TopologicalIsland", "BaseVoltage", "Junction"),
    *("Bay", "VoltageLevel", "Substation", "Line", "GeographicalRegion", "SubGeographicalRegion", "BoundaryPoint"),
    *("PowerTransformerEnd", "TapChangerControl", "RegulatingControl", "NonlinearShuntCompensatorPoint"),
    *("RatioTapChangerTable", "RatioTapChangerTablePoint", "PhaseTapChangerTable", "PhaseTapChangerTablePoint"),
    *("OperationalLimitSet", "OperationalLimitType", "VoltageLimit", "ReactiveCapabilityCurve", "CurveData"),
    *(f"{kind}GeneratingUnit" for kind in ("", "Hydro", "Nuclear", "Solar", "Thermal", "Wind")),
    *("PhotoVoltaicUnit", "PowerElectronicsWindUnit", "BatteryUnit", "EnergySchedulingType"),
    *("LoadResponseCharacteristic", "Location", "PositionPoint", "CoordinateSystem"),
    *("SvVoltage", "SvPowerFlow", "SvTapStep", "SvShuntCompensatorSections", "SvStatus", "SvSwitch"),
)
READ = frozenset((*TERMINALS, *CHANGERS, *FLOW_LIMITS, *DESCRIPTIONS))
