"""The `TrafficRules` of a car that has the site to itself: it never waits and never yields."""

from collections.abc import Sequence

from ctmc_ros.mission import motion
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.site.approaches import Approach


class OneCarRules:
    other_cars = 0

    def __init__(self, mission: MissionContext) -> None:
        self._mission = mission

    def begin(self) -> None:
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

    def is_cut_off(self) -> bool:
        return False

    def is_asked_aside(self) -> bool:
        return False

    def step_aside_if_asked(self) -> None:
        pass

    def announce_stop(self, sensor: Sensor, approach: Approach) -> None:
        pass

    def announce_return(self) -> None:
        pass

    def round_parked_cars(self, path: list[Pose]) -> list[Pose]:
        return path

    def free_approaches(self, approaches: list[Approach]) -> list[Approach]:
        return approaches

    def waiting_cost(self, approach: Approach) -> float:
        return 0.0
