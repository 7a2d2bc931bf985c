"""The typical sizes of a study, and the tuning of the AC problem, which is in those sizes."""

from __future__ import annotations

import math
from typing import NamedTuple

# In typical prices: what any move must gain for each MW or Mvar, and for each pu at a node of typical power. Without
# it, set points that do not matter would drift to the middle of their ranges.
LEAST_GAIN, LEAST_GAIN_PER_PU = 1e-4, 1e-3
# In the objective's steepest slopes: enough that no limit is broken to save fuel, and no more, for accuracy's sake.
PENALTY = 300.0
# Of that penalty: what a session's missing energy costs where it is to give way before the network does.
SESSION_PENALTY_SHARE = 0.01
# The limits of the intact net come before those after outages, by this factor in their penalties.
INTACT_FIRST = 30.0
# The usual base power. A larger one would loosen the solver's tolerances beyond those of `verify`.
LARGEST_NODE_MW = 100.0
# In the power of typical nodes: limits that are broken by less in all are kept.
NEGLIGIBLE_SHORTFALL = 1e-4
# Most limits never bind, so each is left out until a flow comes to this share of it, or an angle this near.
NEAR_SHARE, NEAR_RADIAN = 0.4, 0.1
# A ramp ties two periods together, so it is left out until a unit comes within this share of it.
RAMP_MARGIN_SHARE = 0.35
# About how long a ramp that binds is felt, which is how far stretches of time must overlap.
SEAM_HOURS = 4


class Scale(NamedTuple):
    """`mw` is the power of a typical node. `penalty` is for that much overload, in typical prices."""

    mw: float
    penalty: float
    of_sessions: float = math.inf

    @property
    def per_pu(self) -> float:
        """A percent of voltage counts like a node's power."""
        return 100 * self.penalty

    @property
    def of_imbalance(self) -> float:
        """No power flow has an imbalance, so it is the last resort."""
        return 30 * self.penalty
