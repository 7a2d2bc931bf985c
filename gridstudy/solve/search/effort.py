"""How hard the searches in AC work on their linear models, by the number of whole numbers."""

from __future__ import annotations

from typing import NamedTuple

from gridstudy.solve.options import SolveOptions

# With more, each solve of the linear model takes seconds.
MANY_CHOICES = 500


class Effort(NamedTuple):
    # That of the linear model.
    gap: float
    # The share of the objective that a proposal must promise to save.
    least_saving: float
    # Whether the solver branches until that gap is proven.
    is_thorough: bool
    most_proposals: int
    # Proposals in a row that bring nothing, after which the best plan stands.
    most_in_vain: int
    most_bounding_rounds: int

    def applied(self, options: SolveOptions) -> SolveOptions:
        return SolveOptions(self.gap, options.deadline, is_thorough=self.is_thorough)


THOROUGH = Effort(2e-4, 1e-4, is_thorough=True, most_proposals=40, most_in_vain=5, most_bounding_rounds=20)
QUICK = Effort(2e-3, 1e-3, is_thorough=False, most_proposals=10, most_in_vain=3, most_bounding_rounds=1)
# A master that has learnt from one plan alone promises too much.
RERUN = QUICK._replace(least_saving=1e-2, most_in_vain=1)


def effort_for(choice_count: int, is_rerun: bool = False) -> Effort:
    if choice_count <= MANY_CHOICES:
        return THOROUGH
    return RERUN if is_rerun else QUICK
