"""The numbers that the paper prints."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.papers.hajibandeh.cases import CASES

# Sections 4.2 to 4.4. The lost load is a plain sum over the scenarios.
PRINTED = pd.DataFrame(
    {
        "cost": [580_539, 545_865, 524_873, 541_892, 515_219, 516_305, 476_161],
        "eens_mwh": [21.2, 12.2, 18.2, 18.2, 53.0, 18.2, 21.2],
        "load factor %": [82.9, 89.23, 87.34, 88.1, 85.4, 86.3, 81.7],
    },
    pd.Index(list(CASES), name="case"),
)
SCENARIO_PROBABILITY = 0.1
# Table 5, with emissions in kg.
PAYOFF = pd.DataFrame({"cost": [447_661.3, 2_992_686.2], "emissions": [264_350.3, 141_033.4]}, ["cost", "emissions"])
# Equation 23 with 65 steps, from the lowest cap up.
CAPS_KG = np.linspace(PAYOFF.emissions.min(), PAYOFF.emissions.max(), 66)
# The paper draws the base case with each programme's two shares.
GROUPS = [["Base", *list(CASES)[first : first + 2]] for first in (1, 3, 5)]
