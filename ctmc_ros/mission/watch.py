"""What goes on in every phase: counting energy, hearing sensors, journalling, obeying requests."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.ledger import Ledger
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import Leg, Robot, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.costs import Costs, real_costs
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import leg_energy, straight_in
from ctmc_ros.site.pricing import energy_for_retries
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.passing import way_round

PROGRESS_PERIOD = 1.0  # s between progress events; the most that a crash can lose
_HOME_RADIUS = 0.25  # m
_POSE_PATIENCE = 10.0  # s
_PASSING_CARS = 1.5  # m that the way home may be longer among other cars
_QUEUEING = 0.5  # of its own way home; so long a car may have to wait for each other one


class Interruption(Exception):  # noqa: N818
    """Ends the step in hand, so that the executive can look at the requests and the budget."""


class Watch:
    def __init__(
        self,
        robot: Robot,
        site: Site,
        state: MissionState,
        requests: Requests,
        on_event: Callable[[Event], None],
    ) -> None:
        self.robot, self.site, self.state, self.requests = robot, site, state, requests
        self.scenario = state.scenario
        self.ledger = Ledger(self.scenario.charger, state.energy, settles=robot.drive.settles)
        self.leg = Leg.ENDED
        self.transmitting = False
        self.pause_overruled = False
        self.journal_fault: Cause | None = None
        self.asked_aside = False  # by another car
        self._on_event = on_event
        self._rated_costs = costs = real_costs(self.scenario)
        self._other_cars = len(robot.traffic.cars) - 1 if robot.traffic else 0
        if self._other_cars:
            reserve = costs.reserve + _PASSING_CARS * costs.travel_cost
            self._rated_costs = replace(costs, reserve=reserve)
        self._phase, self._sensor_id = state.phase, state.sensor_id
        self._newly_held: dict[str, float] = {}
        self._meters = self._read_meters()
        self._started = self._meters[0] - state.time
        self._safe_until_spent = 0.0
        self.ledger.correct(robot.gauges.battery_drawn())

    def tick(self) -> list[Reading]:
        """Let one control period pass, and give what was heard in it."""
        self.robot.clock.wait()
        readings = self.account()
        self.leg = self.robot.drive.poll()
        if self.leg is Leg.MOVING and (pose := self._fresh_pose()):
            self.state.trail.add(pose)
        if self.time() - self.state.time >= PROGRESS_PERIOD:
            self.record("progress")
        if self.interrupted() or (self.state.homeward is None and self.must_turn_home()):
            raise Interruption
        if self._other_cars and self._phase == "charging" and self._is_asked_aside():
            raise Interruption
        return readings

    def account(self) -> list[Reading]:
        before, self._meters = self._meters, self._read_meters()
        # A restarted node or simulator sets its counters back.
        seconds, metres, on_time = (
            max(b - a, 0.0) for a, b in zip(before, self._meters, strict=True)
        )
        self._started += self._meters[0] - before[0] - seconds
        self.ledger.add(seconds, metres, on_time, driving=self.leg is Leg.MOVING)
        self.ledger.correct(self.robot.gauges.battery_drawn())
        readings = self.robot.listener.readings()
        for reading in readings:
            sensor = self.scenario.sensor_by_id.get(reading.sensor_id or "")
            if sensor is not None and reading.residual is not None:
                self.set_held(sensor, reading.residual)
            elif sensor is not None:
                self.credit(sensor, reading.harvested)
        return readings

    def interrupted(self) -> bool:
        requests = self.requests
        return (
            bool(requests.cancel)
            or self.pause_wanted() != (self._phase == "paused")
            or (self.state.homeward is None and self.reason_to_return() is not None)
        )

    def reason_to_return(self) -> Reason | None:
        if self.requests.return_home:
            return Reason.RECALLED
        if self.robot.traffic and self.robot.traffic.is_cut_off():
            return Reason.LINK_LOST
        return Reason.BATTERY_LOW if self.robot.gauges.battery_low() else None

    def pause_wanted(self) -> bool:
        return self.requests.pause and not self.pause_overruled

    def enter(self, phase: str, sensor_id: str | None = None) -> None:
        if (phase, sensor_id) != (self._phase, self._sensor_id):
            self._phase, self._sensor_id = phase, sensor_id
            self.record("progress")

    def record(self, kind: str, cause: Cause | None = None, **details: Any) -> Event:
        pose = self._fresh_pose()
        event = {
            "event": kind,
            "t": round(self.time(), 3),
            "phase": self._phase,
            "sensor": self._sensor_id,
            "pose": pose and [round(value, 3) for value in pose],
            "rf": self.transmitting,
            "energy": {part: round(joules, 3) for part, joules in self.ledger.breakdown().items()},
            **({"held": self._newly_held} if self._newly_held else {}),
            **({"reason": cause.text, "code": cause.code.value} if cause else {}),
            **details,
        }
        self._newly_held = {}
        self.state.apply(event)
        try:
            self._on_event(event)
        except OSError as error:
            # A full disk must not strand the car, but a mission that a crash would lose is over.
            if self.journal_fault is None:
                self.journal_fault = explain(Reason.JOURNAL_UNWRITABLE, error=error)
                self.requests.recall()
        return event

    def turn_home(self, reason: Reason) -> None:
        self.record("homeward", reason=reason.value, code=reason.value)

    def time(self) -> float:
        return self._meters[0] - self._started

    def holds(self, sensor: Sensor) -> float:
        return self._newly_held.get(sensor.id, self.state.holds(sensor.id))

    def set_held(self, sensor: Sensor, joules: float) -> None:
        self._newly_held[sensor.id] = min(max(joules, 0.0), sensor.capacity)

    def credit(self, sensor: Sensor, joules: float) -> None:
        self.set_held(sensor, self.holds(sensor) + joules)

    def pose(self) -> Pose:
        """The car's pose; if there is none, it waits a while with everything off."""
        deadline = self.robot.clock.now() + _POSE_PATIENCE
        while (pose := self.robot.drive.pose()) is None:
            self.halt()
            if self.requests.cancel:
                raise Interruption
            if self.robot.clock.now() > deadline:
                raise RobotError(f"the car's pose has been unknown for {_POSE_PATIENCE:g} s")
            self.robot.clock.wait()
        return pose

    def halt(self) -> None:
        """RF off and the car still."""
        self.switch_off()
        self.robot.drive.stop()
        self.account()
        self.leg = Leg.ENDED
        if self.robot.traffic:
            self.robot.traffic.release()

    def switch_off(self) -> None:
        if self.transmitting:
            self.robot.transmitter.off()
            self.transmitting = False
            if self.robot.traffic:
                self.robot.traffic.release()

    def costs(self, *, hopeful: bool = False) -> Costs:
        """As they stand now; the budget is what is left."""
        return self.ledger.update(self._rated_costs, hopeful=hopeful)

    def leg_cost(self, start: Pose, end: Pose, costs: Costs) -> float:
        return leg_energy(self.site.path_or_line(start, end), start.yaw, costs)

    def way_home_cost(self, start: Pose, costs: Costs) -> float:
        way = self.site.path_or_line(start, self.scenario.depot)
        if link := self.robot.traffic:
            # The others may be home first, and then they do not step aside.
            parked = [*link.others_at_home, *link.parked()]
            way = way_round(self.site, way, link.room, parked) or way
        way = straight_in(way)
        joules = leg_energy(way, start.yaw, costs) + energy_for_retries(self.site, way, costs)
        charger = self.scenario.charger
        queueing = self._other_cars and _QUEUEING * self._other_cars * path_length(way)
        return joules + queueing * charger.parked_power / charger.speed

    def is_home(self) -> bool:
        pose = self._fresh_pose()
        return pose is not None and distance(pose, self.scenario.depot) <= _HOME_RADIUS

    def spare(self) -> float:
        """Joules that may be spent here and now, with the way home and the reserve set aside."""
        costs, pose = self.costs(), self._fresh_pose() or self.state.pose or self.scenario.depot
        return costs.budget - costs.reserve - self.way_home_cost(pose, costs)

    def must_turn_home(self) -> bool:
        if self.ledger.spent < self._safe_until_spent:
            return False
        spare = self.spare()
        # A joule spent on driving can add another to the way home, and costs may drift meanwhile.
        self._safe_until_spent = self.ledger.spent + spare / 4
        return spare < 0

    def _is_asked_aside(self) -> bool:
        self.asked_aside = self.robot.traffic is not None and self.robot.traffic.is_asked_aside()
        return self.asked_aside

    def _fresh_pose(self) -> Pose | None:
        try:
            return self.robot.drive.pose()
        except RobotError:
            return None

    def _read_meters(self) -> tuple[float, float, float]:
        robot = self.robot
        return robot.clock.now(), robot.gauges.odometer(), robot.transmitter.on_time()
