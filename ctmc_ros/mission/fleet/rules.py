"""The `TrafficRules` of a car in a fleet: it moves and radiates only with a reservation."""

from collections.abc import Callable, Sequence
from functools import partial

from ctmc_ros.mission import motion
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.driving import HEADING_TOLERANCE
from ctmc_ros.mission.fleet import yielding
from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, path_length, wrap
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.site.approaches import Approach
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import is_free, way_aside, way_round


def traffic_rules(mission: MissionContext) -> TrafficRules:
    link = mission.robot.traffic
    return OneCarRules(mission) if link is None else FleetRules(mission, link)


class FleetRules:
    def __init__(self, mission: MissionContext, link: TrafficClient) -> None:
        self._mission, self._link, self._charger = mission, link, mission.scenario.charger
        self.other_cars = len(link.cars) - 1
        self._asked_aside = False

    def begin(self) -> None:
        self._link.begin()

    def end(self) -> None:
        self._link.end()

    def drive(self, path: Sequence[Pose]) -> Cause | None:
        mission, link = self._mission, self._link
        try:
            while True:
                granted = yielding.wait_for_way(mission, link, path, exact=False)
                fault = motion.drive(mission, granted, self._car_guard())
                link.release()
                if fault is None and granted[-1] == path[-1]:
                    return None
                if fault and fault.code not in (Reason.NO_TRAFFIC_CONTROL, Reason.YIELDED):
                    return fault
                path = mission.site.path_or_line(mission.pose(), path[-1])
        except yielding.BlockedError as error:
            link.release()
            return error.cause

    def nudge(self, turn: float, advance: float) -> Cause | None:
        mission = self._mission
        mission.switch_off()
        if not advance:  # a turn on the spot needs no reservation
            return motion.nudge(mission, turn, advance)
        start = mission.pose()
        path = [start, start._replace(yaw=start.yaw + turn).ahead(advance)]
        fault = self._move_if_granted(path, partial(motion.nudge, mission, turn, advance))
        if fault and abs(left := wrap(path[-1].yaw - mission.pose().yaw)) > HEADING_TOLERANCE:
            motion.nudge(mission, left, 0.0)
        return fault

    def wait_for_beam(self, seconds: float) -> None:
        yielding.wait_for_beam(self._mission, self._link, seconds)

    def release(self) -> None:
        self._link.release()

    def is_cut_off(self) -> bool:
        return self._link.is_cut_off()

    def is_asked_aside(self) -> bool:
        self._asked_aside = self._link.is_asked_aside()
        return self._asked_aside

    def step_aside_if_asked(self) -> None:
        if not self._asked_aside:
            return
        self._asked_aside = False
        mission, link = self._mission, self._link
        pose = mission.pose()
        if path := way_aside(mission.site, pose, pose, link.room, link.others()):
            mission.recorder.enter("driving", mission.state.sensor_id)
            mission.recorder.record("give_way", explain(Reason.URGENT_CAR))
            self._move_if_granted(path, partial(motion.drive, mission, path))

    def announce_stop(self, sensor: Sensor, approach: Approach) -> None:
        mission = self._mission
        need = max(mission.state.level(sensor.id) - mission.recorder.stored_energy(sensor), 0.0)
        seconds = self._time_to(approach) + need / max(approach.stored_power, 1e-12)
        self._link.intend(self._link.beams.lit_from(approach.begin), seconds)

    def announce_return(self) -> None:
        self._link.intend(frozenset(), 0.0)

    def round_parked_cars(self, path: list[Pose]) -> list[Pose]:
        # The others may be home first, and then they do not step aside.
        parked = [*self._link.others_at_home, *self._link.parked()]
        return way_round(self._mission.site, path, self._link.room, parked) or path

    def free_approaches(self, approaches: list[Approach]) -> list[Approach]:
        parked = self._link.parked()
        return [each for each in approaches if is_free(each, self._link.room, parked)] or approaches

    def waiting_cost(self, approach: Approach) -> float:
        lit = self._link.beams.lit_from(approach.begin)
        busy = max((car.busy_for for car in self._link.others() if car.beam & lit), default=0.0)
        if not busy:
            return 0.0
        return max(busy - self._time_to(approach), 0.0) * self._charger.parked_power

    def _time_to(self, approach: Approach) -> float:
        path = self._mission.site.path_or_line(self._mission.pose(), approach.begin)
        return path_length(path) / self._charger.speed

    def _car_guard(self) -> motion.Guard:
        return yielding.CarGuard(self._link, self._charger).fault

    def _move_if_granted(
        self, path: list[Pose], move: Callable[[motion.Guard], Cause | None]
    ) -> Cause | None:
        try:
            yielding.wait_for_way(self._mission, self._link, path, exact=True)
        except yielding.BlockedError as error:
            fault: Cause | None = error.cause
        else:
            fault = move(self._car_guard())
        self._link.release()
        return fault
