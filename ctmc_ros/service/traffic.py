"""The dispatcher's interface to a fleet's traffic control, and its restoration after a restart."""

from typing import Protocol

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.booking import JournalBooker
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.state import Phase
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.control import TrafficControl


class Traffic(Protocol):
    """The methods of `TrafficControl` that the dispatcher calls. `now` is in monotonic seconds.

    `delay` gives the seconds for which a silent or returning car may keep the others standing.
    """

    def delay(self, now: float) -> float: ...

    def last_pose(self, car: str) -> Pose: ...

    def parked_cars_in_the_way(self, now: float) -> set[str]: ...

    def forget_lost_cars(self, now: float) -> None: ...


def restored_traffic_control(
    scenario: Scenario, site: Site, repository: StateRepository
) -> TrafficControl:
    """Makes a traffic control that knows which cars were out when the dispatcher last ran."""
    cars = repository.state.cars
    docked = [key for key, car in cars.items() if car.phase is Phase.DOCKED]
    poses = {key: JournalBooker(key, repository).last_pose() for key in cars if key not in docked}
    last_poses = {key: pose for key, pose in poses.items() if pose is not None}
    return TrafficControl.for_fleet(scenario, site, repository.clock.steady(), docked, last_poses)
