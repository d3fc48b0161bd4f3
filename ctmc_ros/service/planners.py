"""Defines the dispatcher's interface to a planner, and picks a service or a mission planner."""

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
    unreachable: tuple[str, ...]  # the ids of the sensors that no car can reach, to be reported

    def slot(self, time: float, period_end: float) -> tuple[float, float] | None:
        """Gives when the period's next tour can leave and must turn home; None if no tour fits."""

    def rated_travel(self, car: str, visited: Sequence[str]) -> float:
        """Gives the rated joules to drive to these sensors and home; 0 turns off cost learning."""

    def plan(
        self,
        state: ServiceState,
        tours_left: Mapping[str, int],
        turn_home_by: float,
        give_up: Callable[[], bool],
    ) -> Forecast:
        """Plans tours for the cars in `tours_left`, or only the allocation if it lists no cars.

        `tours_left` has, by car id, the number of tours that the car may still make in this period.
        `turn_home_by` is in seconds since 1970. Planning ends early once `give_up()` is true.
        This method runs outside the dispatcher's loop, on a copy of the state.
        """


def make_planner(
    scenario: Scenario, site: Site, calendar: Calendar, settings: DispatcherSettings
) -> ServicePlanner:
    if settings.once:
        return SingleMissionPlanner(scenario, site, settings)
    return RollingHorizonPlanner(scenario, site, calendar, settings)
