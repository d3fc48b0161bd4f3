"""The `TrafficRules` of a car in a fleet: it moves and radiates only with a reservation."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ctmc_ros.mission import motion
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.driving import HEADING_TOLERANCE
from ctmc_ros.mission.fleet import parking
from ctmc_ros.mission.fleet.guard import CarGuard
from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.fleet.one_car import OneCarRules
from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.mission.fleet.return_slot import ReturnPlanner
from ctmc_ros.mission.fleet.yielding import BlockedError, PathChooser, names
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, path_length, wrap
from ctmc_ros.model.scenario import Car, Sensor
from ctmc_ros.site.approaches import Approach
from ctmc_ros.traffic.beams import Beams
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import hinders, is_free, metres_to_clear, path_aside
from ctmc_ros.traffic.reservations import Reservation, ReservationTable


def traffic_rules(mission: MissionContext) -> TrafficRules:
    client = mission.robot.traffic
    return OneCarRules(mission) if client is None else FleetRules(mission, client)


class FleetRules:
    """Gets each path and beam granted by the traffic control, to which `client` is the link.

    `TrafficRules` in `interface.py` says what the public methods do.
    """

    def __init__(self, mission: MissionContext, client: TrafficClient) -> None:
        self._mission, self._client, self._charger = mission, client, mission.scenario.charger
        self.other_cars = len(client.others_at_home)
        car = Car(client.car, mission.scenario.depot, self._charger)
        self.reserve = FleetReserve(
            client.scenario, mission.site, car, client, mission.vehicle.energy
        )
        self._beams = Beams(client.scenario.of_car(client.car))
        self._return = ReturnPlanner(mission, client)
        self._parking = parking.Parking(mission, client)
        self._barred_since: dict[str, float] = {}  # when each parked car first barred this car
        self._yielded_to: set[int] = set()  # ids of the urgent requests that this car yielded to
        self._checked_table: ReservationTable | None = None  # the last table `_yields_to` read
        self._asked_aside = False
        # The mission time after which the car parks even if it bars others.
        self._park_by = math.inf
        self._first_answer_by = mission.vehicle.time() + client.scenario.traffic.silence

    def begin(self) -> None:
        self._return.state_needs_if_due()
        self._client.begin()

    def tick(self) -> None:
        self._return.state_needs_if_due()

    def end(self) -> None:
        self._client.end()

    def drive(self, path: Sequence[Pose]) -> Cause | None:
        mission, client = self._mission, self._client
        try:
            while True:
                granted = self._wait_for_path(path, exact=False)
                fault = motion.drive(mission, granted, CarGuard(client).fault, self._yield_guard)
                client.release()
                if fault is None and granted[-1] == path[-1]:
                    return None
                if fault and fault.code not in (Reason.NO_TRAFFIC_CONTROL, Reason.YIELDED):
                    return fault
                path = mission.site.path_or_line(mission.pose(), path[-1])
        except BlockedError as error:
            client.release()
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
        mission, client = self._mission, self._client
        lit = self._beams.lit_from(mission.pose())
        record_at = mission.vehicle.time() + self._charger.stop_time
        if not (client.reservation.beams and lit <= client.reservation.beam):
            mission.switch_off()
            client.request_beam(lit)
        client.announce_busy(seconds)
        while not client.reservation.beams:
            if mission.vehicle.time() > record_at:
                record_at = math.inf
                mission.recorder.record("wait", explain(Reason.BEAM_IN_USE))
            mission.tick()
            client.announce_busy(seconds)

    def release(self) -> None:
        self._client.release()

    def reason_to_return(self) -> Reason | None:
        if not self._client.must_return():
            return None
        return Reason.OTHER_CAR_SILENT if self._client.is_linked() else Reason.LINK_LOST

    def is_asked_aside(self) -> bool:
        own = self._client.reservation
        self._asked_aside = self._yields_to(lambda car: hinders(own, car.path, car.clearance))
        return self._asked_aside

    def step_aside_if_asked(self) -> None:
        if not self._asked_aside:
            return
        self._asked_aside = False
        mission, client = self._mission, self._client
        pose = mission.pose()
        if path := path_aside(mission.site, pose, pose, client.clearance, client.others()):
            mission.recorder.enter("driving", mission.state.sensor_id)
            mission.recorder.record("give_way", explain(Reason.URGENT_CAR))
            self._move_if_granted(path, partial(motion.drive, mission, path))

    def let_barred_cars_pass(self) -> None:
        mission, client = self._mission, self._client
        self._park_by = min(self._park_by, mission.vehicle.time() + parking.LONGEST_WAIT)
        while not client.is_linked() and mission.vehicle.time() < self._first_answer_by:
            mission.tick()
        considered, recorded = None, False
        while client.is_linked() and not client.must_return():
            if mission.vehicle.time() > self._park_by:
                return
            if client.table is not considered:
                considered = client.table
                if not (cars := self._parking.cars_to_let_pass()):
                    return
                if not recorded:
                    recorded = True
                    cause = explain(Reason.DEPOT_BARS_A_CAR, cars=names(cars))
                    mission.recorder.record("give_way", cause)
                self._clear_requested_paths()
            mission.tick()

    def announce_stop(self, sensor: Sensor, approach: Approach) -> None:
        mission = self._mission
        need = max(mission.state.level(sensor.id) - mission.recorder.stored_energy(sensor), 0.0)
        charging_time = need / max(approach.stored_power, 1e-12)
        self._client.announce_busy(self._time_to(approach) + charging_time)
        self._client.announce_stop(self._beams.lit_from(approach.begin))

    def announce_return(self) -> None:
        self._client.announce_busy(0.0)
        self._client.announce_stop(frozenset())

    def free_approaches(self, approaches: list[Approach]) -> list[Approach]:
        clearance, parked = self._client.clearance, self._client.parked()
        return [each for each in approaches if is_free(each, clearance, parked)] or approaches

    def waiting_cost(self, approach: Approach) -> float:
        lit = self._beams.lit_from(approach.begin)
        busy = max((car.busy_for for car in self._client.others() if car.beam & lit), default=0.0)
        if not busy:
            return 0.0
        return max(busy - self._time_to(approach), 0.0) * self._charger.parked_power

    def _wait_for_path(self, path: Sequence[Pose], *, exact: bool) -> list[Pose]:
        """Waits for a grant and returns the granted path, which must equal `path` if `exact`."""
        mission, client = self._mission, self._client
        chooser, asked, considered = None, None, None
        while True:
            table = client.table
            if asked and client.reservation.drives:
                self._barred_since.clear()
                return asked
            if not client.is_linked():
                if client.must_return() and mission.state.homeward:
                    return self._take_path_without_link(path, exact=exact)
            elif table is not None and table is not considered:
                considered = table
                if client.slot_time_left():
                    if taken := self._take_path(path, exact=exact):
                        return taken
                elif table.delay:  # a failed link halts all cars, so the timeouts start afresh
                    chooser = None
                    self._barred_since.clear()
                else:
                    chooser = chooser or PathChooser(mission, client, path, self._barred_since)
                    wanted = chooser.exact_path() if exact else chooser.best_path()
                    if wanted != asked or not client.reservation.request:
                        client.request_path(asked := wanted)
            mission.tick()

    def _take_path_without_link(self, path: Sequence[Pose], *, exact: bool) -> list[Pose]:
        if not self._client.slot_time_left():
            raise BlockedError(explain(Reason.NO_TRAFFIC_CONTROL))
        if taken := self._take_path(path, exact=exact):
            return taken
        raise BlockedError(explain(Reason.BLOCKED_WHILE_OFFLINE))

    def _take_path(self, path: Sequence[Pose], *, exact: bool) -> list[Pose] | None:
        """Takes a safe path home in the return slot. Returns that path, or None if none is safe."""
        safe = self._return.path_home(path)
        if safe is None or (exact and safe != list(path)):
            return None
        self._client.take_path(safe)
        return safe if self._client.reservation.drives else None

    def _move_if_granted(
        self, path: list[Pose], move: Callable[[motion.Guard], Cause | None]
    ) -> Cause | None:
        try:
            self._wait_for_path(path, exact=True)
        except BlockedError as error:
            fault: Cause | None = error.cause
        else:
            fault = move(CarGuard(self._client).fault)
        self._client.release()
        return fault

    def _yield_guard(self) -> Cause | None:
        """Halts this car if an urgent car needs less time to drive its path than to wait for it."""
        own, charger = self._client.reservation, self._charger
        halting = 2 * charger.stop_time * charger.speed  # m that could be driven in the time lost
        if self._client.slot_time_left():
            return None
        if self._yields_to(lambda car: metres_to_clear(own, car) > path_length(car.path) + halting):
            return explain(Reason.YIELDED)
        return None

    def _yields_to(self, would_help: Callable[[Reservation], bool]) -> bool:
        """Returns whether an urgent car waits for a path, and `would_help` is true of that car.

        Each request counts only once, so that two cars cannot yield to each other for ever.
        """
        if self._client.table is self._checked_table:
            return False
        self._checked_table = self._client.table
        for other in self._client.others():
            is_new = other.request not in self._yielded_to
            if is_new and other.urgent and other.waits_for_path and would_help(other):
                self._yielded_to.add(other.request)
                return True
        return False

    def _clear_requested_paths(self) -> None:
        """Steps aside if the car stands on a path that another car asks for."""
        mission, client, own = self._mission, self._client, self._client.reservation
        others = client.others()
        if any(car.waits_for_path and hinders(own, car.path, car.clearance) for car in others):
            search = partial(
                path_aside, mission.site, mission.pose(), mission.scenario.depot, own.clearance
            )
            if path := search(others) or search(others, through_cars=True):
                self.drive(path)

    def _time_to(self, approach: Approach) -> float:
        path = self._mission.site.path_or_line(self._mission.pose(), approach.begin)
        return path_length(path) / self._charger.speed
