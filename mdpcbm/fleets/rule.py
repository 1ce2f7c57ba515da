"""What a rule for fleets must say."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.core.rule import Rule
from mdpcbm.fleets.model import Fleet


class FleetRule(Rule):
    @abstractmethod
    def renewals(self, fleet: Fleet, counts: Ints) -> Ints:
        """For rows of the units in each stage at a visit, how many to renew in each."""

    @abstractmethod
    def fleet_instructions(self, fleet: Fleet) -> list[str]: ...

    @classmethod
    @abstractmethod
    def candidates(cls, fleet: Fleet) -> Mapping[str, "FleetRule"]:
        """The rule's rows in a comparison, by name."""


class StageRule(FleetRule):
    """Treats each unit by its own stage, and so applies to imperfect fleets too."""

    @abstractmethod
    def stage(self, fleet: Fleet) -> int | None:
        """The stage from which units are taken along; None for No Clustering."""

    def renewals(self, fleet: Fleet, counts: Ints) -> Ints:
        stages, stage = np.arange(len(fleet.stages)), self.stage(fleet)
        return counts * (stages >= stage) if stage else np.minimum(counts, stages == stages[-1])

    def fleet_instructions(self, fleet: Fleet) -> list[str]:
        if (stage := self.stage(fleet)) is None:
            return [f"At each visit, maintain only the unit whose {fleet.stages[-1]} caused it."]
        given = f"\u201c{fleet.stages[stage]}\u201d"
        given += " or a later signal" if stage < len(fleet.signals) else ""
        return [f"At each visit, maintain every unit that has given {given}."]
