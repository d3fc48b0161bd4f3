"""The `TrafficRules` of a car that has the site to itself: it never waits and never yields."""

from collections.abc import Sequence

from ctmc_ros.mission import motion
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.mission.narration import Cause
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.site.approaches import Approach


class OneCarRules:
    other_cars = 0

    def __init__(self, mission: MissionContext) -> None:
        self._mission = mission
        self.reserve = FleetReserve(mission.scenario, mission.site, mission.scenario.cars[0])

    def begin(self) -> None:
        pass

    def tick(self) -> None:
        pass

    def end(self) -> None:
        pass

    def drive(self, path: Sequence[Pose]) -> Cause | None:
        return motion.drive(self._mission, path)

    def nudge(self, turn: float, advance: float) -> Cause | None:
        self._mission.switch_off()
        return motion.nudge(self._mission, turn, advance)

    def wait_for_beam(self, seconds: float) -> None:
        pass

    def release(self) -> None:
        pass

    def reason_to_return(self) -> Reason | None:
        return None

    def is_asked_aside(self) -> bool:
        return False

    def step_aside_if_asked(self) -> None:
        pass

    def announce_stop(self, sensor: Sensor, approach: Approach) -> None:
        pass

    def announce_return(self) -> None:
        pass

    def let_barred_cars_pass(self) -> None:
        pass

    def free_approaches(self, approaches: list[Approach]) -> list[Approach]:
        return approaches

    def waiting_cost(self, approach: Approach) -> float:
        return 0.0
