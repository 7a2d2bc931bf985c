"""Which of pandapower's tables and columns gridstudy reads, and which may vary in time."""

Key = tuple[str, str]

GENERATORS = ("ext_grid", "gen", "sgen")
# +1 where a positive p_mw feeds the bus, -1 where it draws from it.
SIGN = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}
UNIT_TABLES = (*SIGN, "dcline")
# Their reactive power is a set point.
INVERTERS = ("sgen", "storage")

# The result table with the part of each load that goes to charging sessions, and draws no reactive power.
CHARGING_MW = ("load", "charging_mw")

PHASE_POWERS = ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
FLAGS = ("in_service", "closed", "slack")

# Columns without which pandapower's power flow fails or returns NaN.
REQUIRED = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "parallel", "df"),
    "trafo": (
        *("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "parallel", "df"),
    ),
    "trafo3w": (
        *("sn_hv_mva", "sn_mv_mva", "sn_lv_mva", "vn_hv_kv", "vn_mv_kv", "vn_lv_kv"),
        *("vk_hv_percent", "vk_mv_percent", "vk_lv_percent"),
        *("vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
    "switch": (),
    "ext_grid": ("vm_pu", "va_degree"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "load": ("p_mw", "q_mvar", "scaling"),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "dcline": ("p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "vm_pu"),
    "motor": ("pn_mech_mw", "loading_percent", "cos_phi", "efficiency_percent", "scaling"),
    "asymmetric_load": (*PHASE_POWERS, "scaling"),
    "asymmetric_sgen": (*PHASE_POWERS, "scaling"),
}
POSITIVE = (
    *("vn_kv", "length_km", "parallel", "df", "sn_mva", "sn_hv_mva", "sn_mv_mva", "sn_lv_mva"),
    *("vn_hv_kv", "vn_mv_kv", "vn_lv_kv", "vm_pu", "vm_from_pu", "vm_to_pu", "efficiency_percent"),
)

RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
RESERVE_TERMS = ("reserve_up_cost_per_mw", "reserve_down_cost_per_mw", "max_reserve_mw")
DEPLOYMENT_TERMS = ("deploy_up_cost_per_mwh", "deploy_down_cost_per_mwh")
BIDS = ("redispatch_up_cost_per_mwh", "redispatch_down_cost_per_mwh")
EMISSION_TERMS = ("emission_per_h", "emission_per_mwh", "emission_per_mw2h")
STORE_LOSSES = ("draw_mw", "self_discharge_per_h")
# What pandapower lacks, in extra columns on its unit tables.
NOT_NEGATIVE_EXTRAS = (
    *RAMPS,
    *("startup_limit_mw", "shutdown_limit_mw", "min_up_h", "min_down_h", "startup_cost", "shutdown_cost"),
    *RESERVE_TERMS,
    *("startup_minutes", "offline_reserve_cost_per_mw"),
)
NUMBER_EXTRAS = (
    *NOT_NEGATIVE_EXTRAS,
    *DEPLOYMENT_TERMS,
    *BIDS,
    *EMISSION_TERMS,
    *("initial_on_h", "initial_p_mw", "charge_efficiency", "discharge_efficiency", "final_soc_percent"),
    *STORE_LOSSES,
)
FLAG_EXTRAS = ("committable", "must_run", "renewable", "dispatchable_load", "shares_q_mvar")
EXTRAS = (*NUMBER_EXTRAS, *FLAG_EXTRAS, "startup_costs")
# And on its branch tables.
RATED_BY = ("current", "power")
WINDING_DF = {"hv": "df_hv", "mv": "df_mv", "lv": "df_lv"}
CHARGING = {"hv": "charging_hv_mvar", "lv": "charging_lv_mvar"}
EMERGENCY_RATINGS = {"rateB": "rate_b_mva", "rateC": "rate_c_mva"}
RATED_ELEMENTS = ("line", "trafo", "impedance")

# The tables whose elements move in steps, each with the column of its position.
STEPPED = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}
STEP_EXTRAS = ("step_cost", "max_steps_per_day")

LIMIT_PAIRS = (
    ("min_p_mw", "max_p_mw"),
    ("min_q_mvar", "max_q_mvar"),
    ("min_vm_pu", "max_vm_pu"),
    ("min_vm_nminus1_pu", "max_vm_nminus1_pu"),
    ("min_e_mwh", "max_e_mwh"),
    ("min_angle_degree", "max_angle_degree"),
)
POLY_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")

# A change in one of these gives another DC network, with a factorisation of its own.
STRUCTURAL = {
    "bus": ("in_service",),
    "line": ("in_service", "parallel"),
    "trafo": ("in_service", "parallel", "tap_pos", "shift_degree"),
    "trafo3w": ("in_service", "tap_pos"),
    "impedance": ("in_service",),
    "switch": ("closed",),
    "shunt": ("in_service", "step", "p_mw"),
    "ward": ("in_service", "pz_mw"),
    "xward": ("in_service", "pz_mw"),
}
_LIMITS = ("in_service", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", *RAMPS, *BIDS)
_GENERATOR = (*_LIMITS, *RESERVE_TERMS, *DEPLOYMENT_TERMS, *EMISSION_TERMS, "must_run", "offline_reserve_cost_per_mw")
_LOADING = ("max_loading_percent", "max_loading_percent_nminus1")
_OPERATING = {
    "bus": ("min_vm_pu", "max_vm_pu", "min_vm_nminus1_pu", "max_vm_nminus1_pu", "max_unbalance_percent"),
    "line": ("max_i_ka", "df", *_LOADING, *EMERGENCY_RATINGS.values()),
    "trafo": ("df", *_LOADING, *EMERGENCY_RATINGS.values()),
    "trafo3w": _LOADING,
    "impedance": (*_LOADING, *EMERGENCY_RATINGS.values()),
    "switch": (),
    "ext_grid": ("p_mw", "vm_pu", "va_degree", *_GENERATOR),
    "gen": ("p_mw", "scaling", "vm_pu", *_GENERATOR),
    "sgen": ("p_mw", "q_mvar", "scaling", *_GENERATOR),
    "load": ("p_mw", "q_mvar", "scaling", *_LIMITS, "reserve_up_cost_per_mw", "max_reserve_mw"),
    "storage": ("p_mw", "q_mvar", "scaling", *_LIMITS, *RESERVE_TERMS, *STORE_LOSSES, "min_e_mwh", "max_e_mwh"),
    "dcline": ("p_mw", "in_service", "min_p_mw", "max_p_mw", "vm_from_pu", "vm_to_pu", *RAMPS, *BIDS),
    "shunt": ("q_mvar",),
    "ward": ("ps_mw", "qs_mvar", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "qz_mvar", "vm_pu"),
    "motor": ("in_service", "scaling", "loading_percent", "pn_mech_mw"),
    "asymmetric_load": ("in_service", "scaling", *PHASE_POWERS),
    "asymmetric_sgen": ("in_service", "scaling", *PHASE_POWERS),
    "poly_cost": POLY_TERMS,
}
VARYING = {element: (*columns, *STRUCTURAL.get(element, ())) for element, columns in _OPERATING.items()}
