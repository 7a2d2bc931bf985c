"""The checked, immutable input of every verb."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.grid.data.checks import check_values, checked_copy
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.profiles import read_inputs, unused_plan_notes, with_constant_power_factor
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.study.feature import Feature, checked_features
from gridstudy.study.html_summary import study_in_notebook
from gridstudy.study.initial_conditions import continued
from gridstudy.study.tables import Tables, arrays_of

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule


class Study:
    """A pandapower net, profiles over time, and the features that shape its optimisation.

    The study checks its inputs, keeps its own copy of everything, and does not change.

    Args:
        net: The network, with its limits and costs.
        profiles: Maps `(element, column)` to a DataFrame with a row per period and a column per element, to a list
            of such tables, or to a Series or list that applies to every row of that table. A header is an index, a
            name, or anything else that may head a file's column, such as "Bus 3", "total" or "Mill [kW]". The values
            are in the unit of that column, unless the header has another. Without profiles the study has one period.
        features: Further rules and prices, such as `Reserve` or `LoadShedding`.
        step_hours: The length of a period in hours, where the profiles have no DatetimeIndex. The default is 1.

    Raises:
        InputError: The net, a profile or a feature is faulty, or they do not fit together.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> gs.Study(pn.case5(), {("load", "scaling"): [0.6, 1.0, 0.8]}, [gs.LoadShedding(1000)], step_hours=0.5)
        Study(5 buses, 3 x 0.5 h, LoadShedding)
    """

    def __init__(
        self,
        net: pandapowerNet,
        profiles: Mapping[Key, pd.DataFrame | Sequence[pd.DataFrame] | pd.Series | ArrayLike] | None = None,
        features: Iterable[Feature] = (),
        *,
        step_hours: float | None = None,
    ) -> None:
        # What `read_profile` and the matching of the headers changed or left out.
        read: list[str] = []
        self._given = read_inputs(checked_copy(net), profiles, step_hours, read)
        if notes := read + unused_plan_notes(self._given):
            self._given.net["notes"] = list(dict.fromkeys([*self._given.net.get("notes", ()), *notes]))
        self._features = checked_features(features)
        self._inputs = self._prepared()
        check_values(self._inputs)
        for table in stepped_tables(self._inputs):
            table.refuse_unlisted()

    @property
    def net(self) -> pandapowerNet:
        """A copy of the net. To study a change, edit the copy and make a new study of it."""
        return copy.deepcopy(self._given.net)

    @property
    def profiles(self) -> Mapping[Key, pd.DataFrame]:
        """Copies of the profiles, each with a column per element index."""
        net = self._given.net
        return MappingProxyType(
            {
                key: pd.DataFrame(values, index=self.periods, columns=net[key[0]].index[positions], copy=True)
                for key, (positions, values) in self._given.profiles.items()
            }
        )

    @property
    def features(self) -> tuple[Feature, ...]:
        """The features, in the order in which they were given."""
        return self._features

    @property
    def periods(self) -> pd.Index:
        """The labels of the periods: their start times, or else the index of the profiles."""
        return self._inputs.periods.copy()

    @property
    def step_hours(self) -> float:
        """The length of a period in hours."""
        return self._inputs.step_hours

    @property
    def names(self) -> pd.DataFrame:
        """The key from each `element` and `index` of the result tables to its `name`, its `label` and its `buses`.

        The label is what messages, pictures and reports call the element.
        """
        return self._inputs.names.key()

    @property
    def inputs(self) -> Inputs:
        """The arrays behind the study, for gridstudy's own modules. Not a stable interface."""
        return self._inputs

    def with_features(self, *features: Feature) -> Study:
        """Make the same study with more features.

        Args:
            *features: Those to add, such as `Reserve(mw=50)`.

        Returns:
            A new study. This one is unchanged.

        Raises:
            InputError: A feature does not fit the study, or may be given only once.
        """
        return self.derived(self._given, (*self._features, *features))

    def without_features(self, *kinds: type) -> Study:
        """Make the same study without some of its features.

        Args:
            *kinds: The classes of those to leave out, such as `Reserve` with no brackets.

        Returns:
            A new study. This one is unchanged.
        """
        if not all(isinstance(kind, type) for kind in kinds):
            raise InputError("without_features takes classes, such as gs.Reserve with no brackets.")
        return self.derived(self._given, (feature for feature in self._features if not isinstance(feature, kinds)))

    def after(self, schedule: Schedule) -> Study:
        """Make the same study, beginning in the state in which an earlier schedule ends.

        The state is each unit's hours on or off and its output, each store's charge, what each charging session
        still lacks, and the positions of the taps and shunts that moved or could have.
        Elements are matched by index, and a new one keeps its own state.

        Args:
            schedule: That of the periods just before this study's, such as yesterday's.

        Returns:
            A new study. This one is unchanged.

        Raises:
            InputError: It is no schedule.
        """
        if not (isinstance(schedule, Tables) and hasattr(schedule, "options")):
            raise InputError(
                f"after takes a Schedule, not a {type(schedule).__name__}. load_schedule opens a results folder."
            )
        earlier, tables, commit = schedule.study.inputs, arrays_of(schedule), bool(schedule.options["commit"])
        features = [feature.after(schedule, self._inputs) for feature in self._features]
        return self.derived(continued(self._given, earlier, tables, commit), features)

    def derived(self, given: Inputs, features: Iterable[Feature]) -> Study:
        """For gridstudy's own modules: a study of inputs that have been checked."""
        study = copy.copy(self)
        study._given, study._features = given, checked_features(features)
        study._inputs = study._prepared()
        return study

    def changed(self, change: Callable[[Inputs], Inputs]) -> Study:
        """For gridstudy's own modules: the same study with a change to its net or profiles."""
        return self.derived(change(self._given), self._features)

    def _prepared(self) -> Inputs:
        inputs = self._given
        for feature in self._features:
            inputs = feature.prepare(inputs)
        return with_constant_power_factor(inputs)

    def __repr__(self) -> str:
        features = "".join(f", {type(feature).__name__}" for feature in self._features)
        size = f"{len(self._inputs.net.bus)} buses, {len(self._inputs)} x {self.step_hours:g} h"
        return f"Study({size}{features})"

    def _repr_html_(self) -> str:
        return study_in_notebook(self)


def as_study(given: Any) -> Study:
    """A study as it is, or a bare net as a study of one period."""
    if isinstance(given, Study):
        return given
    if hasattr(type(given), "to_net"):
        raise InputError("Expected a Study or a pandapower net, not a Schedule. Pass schedule.study.")
    return Study(given)
