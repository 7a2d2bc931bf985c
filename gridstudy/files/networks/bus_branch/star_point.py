"""Which winding of a three-winding transformer is its "hv" side.

pandapower starts the star point at the per-unit voltage of the hv bus. If that start leaves a voltage across a winding
of almost no impedance, Newton's method heads for a collapsed solution. Such a stiff winding is therefore made the hv
side, and its present tap position the neutral one.
"""

from __future__ import annotations

import numpy as np

STIFF_NOTE = 'The winding of {} that has almost no impedance is its "hv" side, so that the power flow converges.'
# What a start from a stored solution leaves across a winding, even at nominal ratios.
LEAST_MISMATCH_PU = 0.03
# Newton's method fails from about mismatch^2 / z of one winding = 1 / z of the others. This keeps well away from it.
MARGIN = 8.0


def stiff_windings(z_pu: np.ndarray, ratio_pu: np.ndarray, hv_neutral_pu: np.ndarray) -> np.ndarray:
    """Windings x transformers, with the highest voltage first: whether it is stiff, as at most one of three is.

    `z_pu` are the impedances to the star point, `ratio_pu` the present ratios, and `hv_neutral_pu` is the first
    winding's ratio at its neutral position.
    """
    size_pu = np.abs(z_pu)
    mismatch_pu = np.maximum(np.abs(ratio_pu / hv_neutral_pu - 1), LEAST_MISMATCH_PU)
    is_least = np.arange(3)[:, None] == size_pu.argmin(axis=0)
    return is_least & (size_pu < MARGIN * mismatch_pu**2 * np.median(size_pu, axis=0))
