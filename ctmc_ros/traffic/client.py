"""A car's side of the traffic protocol: what it asks for, and what it may do at this moment."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.traffic.geometry import first_metres, rest_of
from ctmc_ros.traffic.reservations import (
    BRAKING_TIME,
    FOREVER,
    Reservation,
    ReservationTable,
    at_depot,
    clearance_for,
    next_stamp,
    random_id,
)
from ctmc_ros.traffic.steady_clock import SteadyClock

_PATIENCE_WITHOUT_A_SLOT = 120.0  # s that a car with no return slot waits for the control
_NO_REQUEST: dict[str, Any] = {
    "request": 0,
    "granted": False,
    "path": (),
    "deadlock_cost": math.nan,
    "urgent": False,
}


class TrafficClient:
    """Sends one car's reservation to the traffic control, and tracks the grants in the answers.

    The car sends *reports*, and the control answers with a table that *echoes* each car's last
    report. A *stamp* is the time at which a report or a table was sent, and a *session* is a random
    id of one run of a client or a control. A client lives as long as its car's navigator. `report`
    and `hear` may be called from another thread.

    `car` is this car's id, `scenario` has the whole fleet, and `now` is the mission's clock.
    """

    def __init__(self, car: str, scenario: Scenario, now: Callable[[], float]) -> None:
        self.car, self.scenario = car, scenario
        own = scenario.of_car(car)
        self.clearance = clearance_for(own.charger)
        self.others_at_home = [at_depot(each) for each in scenario.cars if each.id != car]
        self.table: ReservationTable | None = None  # the newest table that counts as an answer
        self._timeouts, self._lock = scenario.traffic, threading.RLock()
        self._now = SteadyClock(now)
        self._reservation = Reservation(car, own.depot, self.clearance, session=random_id())
        self._last_request = random_id()
        self._has_news = True  # whether a report is due before the report period is over
        self._echo = (0, 0.0)  # the session and stamp of the newest table
        self._return_needs = (0.0, FOREVER)  # the arguments of `state_needs`
        self._slot: tuple[float, float] | None = None  # the start and end of the return slot
        self._sent = -math.inf  # the stamp of the car's last report
        self._answered = -math.inf  # the stamp of the car's last report that was answered
        self._outdated = -math.inf  # answers to reports up to this stamp do not count
        # These four times are when the mission began, when the control was last heard, when the
        # permission to drive ends, and when the car expects to leave its stop.
        self._began = self._control_heard = self._drive_until = self._busy_until = -math.inf

    @property
    def reservation(self) -> Reservation:
        """The car's current reservation. An expired grant is released, and never revived."""
        with self._lock:
            held = self._reservation
            if held.granted and self._now() >= self._grant_ends():
                self.release()
            return self._reservation

    def report(self, pose: Pose | None) -> Reservation | None:
        """Returns the report to send, if one is due. Call it many times in a report period."""
        with self._lock:
            now, held = self._now(), self.reservation
            due = self._has_news or now - self._sent >= self._timeouts.report_period
            if pose is None or not due:
                return None
            self._has_news, self._sent = False, next_stamp(self._sent, now)
            slot_start, slot_end = self._slot or (now, now)
            self._reservation = replace(
                held,
                pose=pose,
                sent=self._sent,
                unanswered=max(now - max(self._answered, self._began), 0.0) if held.out else 0.0,
                path=rest_of(held.path, pose) if held.drives else held.path,
                busy_for=max(self._busy_until - now, 0.0),
                table_session=self._echo[0],
                table_stamp=self._echo[1],
                return_time=self._return_needs[0],
                can_wait=self._return_needs[1],
                slot_start=slot_start - now,
                slot_end=slot_end - now,
                echo_is_answer=self.table is not None and self.table.stamp == self._echo[1],
            )
            return self._reservation

    def hear(self, table: ReservationTable) -> None:
        """Takes a table as an answer only if it is the newest and echoes a recent report."""
        with self._lock:
            session, stamp = self._echo
            if table.session != session:
                self._outdated, self._has_news = self._sent, True
            elif table.session and table.stamp <= stamp:  # session 0 has no stamps
                return
            self._echo = table.session, table.stamp
            own = next((each for each in table.reservations if each.car == self.car), None)
            if own is None or (table.session and own.session != self._reservation.session):
                return
            if own.sent > self._outdated and self._is_recent(own.sent):
                self._control_heard = self._now()
                # An incomplete table would wipe out what the car knows of where the others are.
                if not table.starting:
                    self._take_answer(table, own)

    def begin(self) -> None:
        """Starts a mission. Call `state_needs` first."""
        with self._lock:
            self._began = self._control_heard = self._now()
            self._outdated, self._answered, self._slot = self._sent, -math.inf, None
            self._change(out=True)

    def end(self) -> None:
        """Ends the mission, and with it all grants and the return slot."""
        with self._lock:
            self._slot = None
            self._change(**_NO_REQUEST, out=False, beam=frozenset(), seen=())

    def state_needs(self, return_time: float, can_wait: float) -> None:
        """Sets how many seconds the return slot must last, and how many the car can wait."""
        self._return_needs = return_time, min(max(can_wait, 0.0), FOREVER)

    def request_path(self, path: Sequence[Pose]) -> None:
        self._request(path=tuple(path))

    def request_beam(self, lit: frozenset[int]) -> None:
        """Asks to switch RF on. `lit` has the sensors and radio ids that the beam reaches."""
        self._request(beam=lit)

    def take_path(self, path: Sequence[Pose]) -> None:
        """Takes a path without asking, in the return slot.

        The path must avoid `possible_places`.
        """
        with self._lock:
            if time_left := self.slot_time_left():
                self._drive_until = self._now() + time_left
                self._request(path=tuple(path), granted=True)

    def release(self) -> None:
        if self._reservation.request:
            self._change(**_NO_REQUEST)

    def announce_stop(self, lit: frozenset[int]) -> None:
        """Tells the other cars which sensors and radio ids the next stop's beam will reach."""
        self._change(**_NO_REQUEST, beam=lit)

    def announce_busy(self, seconds: float) -> None:
        """Tells the other cars when this car expects to leave its stop."""
        self._busy_until = self._now() + seconds

    def negotiate(self, deadlock_cost: float = math.nan, *, urgent: bool = False) -> None:
        """Tells the other cars this car's cost of yielding, or that this car cannot wait."""
        held = self._reservation
        both_nan = math.isnan(deadlock_cost) and math.isnan(held.deadlock_cost)
        if urgent != held.urgent or not (both_nan or deadlock_cost == held.deadlock_cost):
            self._change(deadlock_cost=deadlock_cost, urgent=urgent)

    def others(self) -> list[Reservation]:
        table = self.table
        return [each for each in table.reservations if each.car != self.car] if table else []

    def parked(self) -> list[Reservation]:
        return [other for other in self.others() if not other.out]

    def possible_places(self) -> list[Reservation]:
        """Returns every place where another car may stand during this car's return slot."""
        speeds = {car.id: car.charger.speed for car in self.scenario.cars}
        silence = self._timeouts.silence
        # No path is granted during the slot, so an answer that was made during the slot shows all
        # grants. If the last answer is older than the slot, another car may have got the path that
        # it wanted, or gone home.
        grants_are_final = self._slot is not None and self._answered >= self._slot[0]
        silent = {other.car for other in self.others() if other.silent}
        places = [car for car in self.others_at_home if car.car in silent or not grants_are_final]
        for other in self.others():
            line = other.reserved_area if grants_are_final else (other.pose, *other.path)
            # The other car stops once this car counts as silent, which limits how far the other car
            # gets. There is no such limit for a car with session 0, which ignores the link's
            # timing.
            if other.out and other.session:
                seconds = min(other.unanswered, silence) + silence
                line = first_metres(line, seconds * speeds[other.car])
            places.append(replace(other, granted=True, path=line))
        return places

    def is_linked(self) -> bool:
        return self._is_recent(self._answered)

    def must_return(self) -> bool:
        """Returns whether the return slot has begun, or the wait for a first slot has timed out."""
        slot = self._slot
        due = slot[0] if slot else self._control_heard + _PATIENCE_WITHOUT_A_SLOT
        return self._now() >= due

    def time_to_slot(self) -> float:
        """Returns the seconds that the car would have to stand if its link failed now."""
        slot = self._slot
        return max(slot[0] - self._now(), 0.0) if slot else 0.0

    def slot_time_left(self) -> float:
        """Returns the seconds that are left of the return slot, or 0 outside it."""
        slot, now = self._slot, self._now()
        return slot[1] - now if slot and slot[0] <= now < slot[1] else 0.0

    def _take_answer(self, table: ReservationTable, own: Reservation) -> None:
        """Updates the grant and the return slot from a table, whose entry for this car is `own`."""
        held, was_linked = self.reservation, self.is_linked()
        self.table, self._answered = table, own.sent
        if not held.out:
            return
        seen = tuple(each.request for each in table.reservations if each.waits_for_path)
        self._has_news |= not was_linked or not {*seen} <= {*held.seen, held.request}
        if seen != held.seen:
            self._reservation = replace(held, seen=seen)
        if self.slot_time_left():
            return  # the other cars count on this car to go home now
        # The table was made between `own.sent` and now. To be safe, the end of a permission counts
        # from `own.sent`, and the start of a permission counts from now.
        self._drive_until = own.sent + min(table.drive_for, self._timeouts.link_timeout)
        if own.slot_end > 0:
            start, end = self._now() + own.slot_start, own.sent + own.slot_end - BRAKING_TIME
            old_start, old_end = self._slot or (start, end)
            self._slot = max(start, old_start), max(end, old_end)
        if own.granted and own.request and own.request == held.request and not held.granted:
            self._reservation = replace(self._reservation, granted=True)

    def _grant_ends(self) -> float:
        """Returns when the grant expires.

        Each answer must renew a path's grant, but a beam may stay on until the return slot begins.
        """
        if self._reservation.path or self._slot is None:
            return self._drive_until
        return self._slot[0]

    def _is_recent(self, stamp: float) -> bool:
        return self._now() - stamp <= self._timeouts.link_timeout

    def _request(self, **fields: Any) -> None:
        self._last_request += 1
        self._change(**_NO_REQUEST | {"request": self._last_request} | fields)

    def _change(self, **fields: Any) -> None:
        with self._lock:
            self._reservation, self._has_news = replace(self._reservation, **fields), True
