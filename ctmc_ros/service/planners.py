"""What the dispatcher needs of a planner, and the choice between its two."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.rolling_horizon import Forecast, RollingHorizonPlanner
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import SingleMissionPlanner
from ctmc_ros.service.state import ServiceState
from ctmc_ros.site.site import Site


class ServicePlanner(Protocol):
    unreachable: tuple[str, ...]  # the ids of the sensors that a person should be told of

    def slot(self, time: float, period_end: float) -> tuple[float, float] | None:
        """Gives the period's next chance for a tour: when it can leave, and must turn home."""

    def rated_travel(self, car: str, visited: Sequence[str]) -> float:
        """Gives the joules that driving this tour should take, or 0 if that is of no use."""

    def plan(
        self,
        state: ServiceState,
        tours_left: Mapping[str, int],
        turn_home_by: float,
        give_up: Callable[[], bool],
    ) -> Forecast:
        """Plans tours for the cars in `tours_left`, or with none only the allocation.

        It runs off the dispatcher's loop, on a copy of the state.
        """


def make_planner(
    scenario: Scenario, site: Site, calendar: Calendar, settings: DispatcherSettings
) -> ServicePlanner:
    if settings.once:
        return SingleMissionPlanner(scenario, site, settings)
    return RollingHorizonPlanner(scenario, site, calendar, settings)
