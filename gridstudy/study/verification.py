"""The result of a verification."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import as_notes
from gridstudy.flow.replay import Replay
from gridstudy.grid.data.columns import Key
from gridstudy.study.html_summary import verification_in_notebook
from gridstudy.study.study import Study
from gridstudy.study.summary.checks import verification_details, verification_heading
from gridstudy.study.summary.notes import note_lines
from gridstudy.study.tables import Tables

if TYPE_CHECKING:
    from datetime import datetime

    from pandapower import pandapowerNet


class FeatureLimit(NamedTuple):
    """A limit that a feature has checked. The arrays are by period, and infinite where there is no limit."""

    element: str
    name: str
    quantity: str
    value: np.ndarray
    minimum: np.ndarray
    maximum: np.ndarray
    tolerance: float | None


class Verification(Tables):
    """pandapower's results for each period: `check["line", "loading_percent"]`, `check["bus", "vm_pu"]`.

    Attributes:
        study: What was checked, or what the checked schedule was made for.
        flow: `"ac"`, `"dc"` or `"3ph"`. In three phases there are also tables such as `["bus", "vm_a_pu"]`, while
            `vm_pu` and `loading_percent` are those of the worst phase, and a power is the sum of the three.
        converged: By period. The results of a period that did not converge are NaN.
        servable_share: By period, the most of the load and generation with which the power flow has a solution. It is
            1 where it converges, and NaN where that is not known.
        violations: A row per period and broken limit, with the columns
            `period, element, index, name, quantity, value, limit, outage, intact_value`.
        notes: What the check assumed. Each has a `code`.
        unchecked: Each limit that the net or a feature states and that this check did not look at.
        islanding: The `(element, index)` of each outage that splits the net.
            A group is `("group", name)`.
        outages: A row per outage, worst first: the periods solved, the highest loading and the lowest and highest
            voltage with where and when, and the load and generation cut off.
    """

    def __init__(
        self,
        study: Study,
        flow: str,
        tables: Mapping[Key, pd.DataFrame],
        converged: pd.Series,
        violations: pd.DataFrame,
        notes: Iterable[str],
        islanding: list[tuple[str, Any]],
        outages: pd.DataFrame | None = None,
        unchecked: Sequence[str] = (),
        replay: Replay | None = None,
        feature_limits: Sequence[FeatureLimit] = (),
        servable_share: pd.Series | None = None,
    ) -> None:
        super().__init__(tables)
        self.study = study
        self.flow = flow
        self.converged = converged
        self.servable_share = converged.where(converged).astype(float) if servable_share is None else servable_share
        self.violations = violations
        self.notes = as_notes(notes)
        self.unchecked = list(unchecked)
        self.islanding = islanding
        self.outages = pd.DataFrame() if outages is None else outages
        # For gridstudy's own modules.
        self.replay = replay
        self.feature_limits = list(feature_limits)

    @property
    def ok(self) -> bool:
        """Whether every power flow converged and every limit holds."""
        return self.violations.empty

    @property
    def periods(self) -> pd.Index:
        """The labels of the periods, which are the rows of each table."""
        return self.study.periods

    def to_net(self, period: int | str | datetime | None = None) -> pandapowerNet:
        """The intact net as it was solved in one period, for `pp.runpp`, `pp.rundcpp` or `pp.runpp_3ph`.

        Args:
            period: A label of `periods`, or a position where those are times. The default is the first.

        Returns:
            An ordinary pandapower net. After a check in three phases, a load stands for each storage unit.

        Raises:
            InputError: There is no such period.

        Example:
            >>> import pandapower.networks as pn
            >>> import gridstudy as gs
            >>> check = gs.verify(gs.Study(pn.case5(), {("load", "p_mw"): [100, 200]}), "dc")
            >>> check.to_net(1).load.p_mw.tolist()
            [200.0, 200.0, 200.0]
        """
        if self.replay is None:
            raise InputError("This verification has no set points. Use one that verify returns.")
        return self.replay.net(0 if period is None else self.study.inputs.position_of(period))

    def __repr__(self) -> str:
        return "\n".join([verification_heading(self), *verification_details(self), *note_lines(self.notes)])

    def _repr_html_(self) -> str:
        return verification_in_notebook(self)
