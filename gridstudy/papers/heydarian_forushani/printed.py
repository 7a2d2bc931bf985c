"""The numbers that the paper prints. It only draws its figures, so theirs are those that its text gives."""

# Table 4, by programme and by the percentage of the load that takes part.
COST_WITHOUT_RESPONSE = 605_481
COSTS = {
    ("mix", 20): 594_942,
    ("mix", 30): 591_375,
    ("TOU", 20): 596_066,
    ("TOU", 30): 592_939,
    ("RTP", 20): 596_219,
    ("RTP", 30): 592_914,
    ("CPP", 20): 596_013,
    ("CPP", 30): 592_024,
    ("EDRP", 20): 597_413,
    ("EDRP", 30): 593_325,
}
PEAK_MW = 2850
HOURS = {"valley": range(1, 9), "off-peak": range(9, 17), "peak": range(17, 25)}

# Section 4.1, on Figure 2.
FIRST_BUSES = {"equal": [18, 15, 13, 10, 14, 19], "unequal": [7, 3, 9, 8, 15, 1]}

# Section 4.2, on Figures 3 and 4, by percentage.
MIXES_AT_FIVE_BUSES = {20: "mostly TOU, as at bus 7", 30: "the same buses, mostly TOU, with CPP at bus 7"}
MIXES_AT_TEN_BUSES = {
    10: "TOU only",
    20: "TOU at 1, 2, 3, 6, 13, 14, 15; CPP at 9, 14; EDRP at 7, 8",
    30: "EDRP at 1, 13, 15; CPP at 6; RTP at 2, 3; others not stated",
    40: "as at 30 %, except at 2 and 3",
    80: "EDRP begins to replace RTP at 3",
}
# Figure 4b in full: each programme's part of a bus's 20 %.
MIX_AT_20_PERCENT = {
    "TOU": {1: 1.0, 2: 1.0, 3: 1.0, 6: 1.0, 13: 1.0, 14: 0.4, 15: 1.0},
    "CPP": {9: 1.0, 14: 0.6},
    "EDRP": {7: 1.0, 8: 1.0},
}
