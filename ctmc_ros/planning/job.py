"""The inputs of one planning request."""

from dataclasses import dataclass

from ctmc_ros.model.costs import Costs
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.options import Options


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    costs: Costs
    start: Pose | None  # where the tour begins; None means the depot
    options: Options
    # The next two fields are for replanning, and are used only with real costs.
    visited: tuple[str, ...] = ()  # sensors that get no stop, and serve with their stored energy
    earlier_tour: tuple[str, ...] = ()  # the current tour, kept unless a new tour is clearly better
