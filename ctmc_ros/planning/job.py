"""All that a plan is asked for with."""

from dataclasses import dataclass

from ctmc_ros.model.costs import Costs
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.options import Options


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    costs: Costs
    start: Pose | None
    options: Options
    # These count with real costs only.
    visited: tuple[str, ...] = ()  # sensors that serve with what they hold, and get no stop
    earlier_tour: tuple[str, ...] = ()  # it stays, unless another is clearly better
