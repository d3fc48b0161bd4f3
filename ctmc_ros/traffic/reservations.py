"""The two messages of the traffic protocol: a car's reservation, and the table of all of them."""

import math
import secrets
from dataclasses import dataclass

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Charger

BRAKING_TIME = 0.5  # s, counted at full speed
FOREVER = 1e9  # s; messages carry only finite times

_TRACKING_ERROR = 0.03  # m, the standard deviation of a drive from its path
_SIGMAS = 4.0  # of the error in the distance between two cars


def clearance_for(charger: Charger) -> float:
    """Returns the metres that a car reserves round its path. Two cars keep the sum apart."""
    error = math.hypot(charger.pose_error, _TRACKING_ERROR)
    return charger.radius + _SIGMAS * error / math.sqrt(2)


def random_id() -> int:
    """Returns a positive number that an earlier run of the program is unlikely to have used."""
    return 1 + secrets.randbits(30)


def next_stamp(last: float, now: float) -> float:
    """Returns the time for a message. Stamps rise strictly, so they also order the messages."""
    return max(now, math.nextafter(last, math.inf))


@dataclass(frozen=True)
class Reservation:
    """A car's whole state, so that any report may be lost. It asks for a path, a beam or nothing.

    Durations count from `sent` in a car's report, and from the table's `stamp` in a table.
    """

    car: str
    pose: Pose
    clearance: float  # m
    out: bool = False  # on a mission; otherwise the car is parked
    sent: float = 0.0  # the report's stamp, on the car's clock; a table echoes it
    unanswered: float = 0.0  # s since the last report that was answered
    seen: tuple[int, ...] = ()  # the requests for paths in the car's latest table
    request: int = 0  # 0 for none
    granted: bool = False
    path: tuple[Pose, ...] = ()  # what is left to drive; empty in a request for a beam
    beam: frozenset[int] = frozenset()  # what it lights at this stop or the next: see `beams.py`
    busy_for: float = 0.0  # s until it expects to leave that stop
    deadlock_cost: float = math.nan  # of yielding, as a share of its spare energy; NaN outside one
    urgent: bool = False  # waiting costs it so much that other cars should yield
    session: int = 0  # of the car's client; 0 takes the report as new and the link as sound
    table_session: int = 0  # these two echo the newest table that the car has received
    table_stamp: float = 0.0
    return_time: float = 0.0  # s that its return slot must last
    can_wait: float = FOREVER  # s that it can stand and still get home within its budget
    slot_start: float = 0.0  # s until the return slot that it holds, or that a table offers
    slot_end: float = 0.0  # 0 or less for no slot
    silent: bool = False  # set in a table, for a car that the control is not in contact with
    echo_is_answer: bool = False  # the car has taken the table that it echoes as an answer

    @property
    def drives(self) -> bool:
        return self.granted and bool(self.path)

    @property
    def beams(self) -> bool:
        return self.granted and not self.path

    @property
    def waits_for_path(self) -> bool:
        return bool(self.path) and not self.granted

    @property
    def reserved_area(self) -> tuple[Pose, ...]:
        """The line along which the car may be. The area is all within `clearance` of it."""
        return (self.pose, *self.path) if self.granted else (self.pose,)


def at_depot(car: Car) -> Reservation:
    """Returns what a car takes up while it is parked at its depot."""
    return Reservation(car.id, car.depot, clearance_for(car.charger))


@dataclass(frozen=True)
class ReservationTable:
    """The control's answer, for all cars. A lost car appears at each place where it may be."""

    reservations: tuple[Reservation, ...]
    longest_slot: float  # s in which any car gets home from any stop
    delay: float = 0.0  # s for which a silent or returning car may keep the others standing
    session: int = 0  # of the control
    stamp: float = 0.0  # on the control's clock
    drive_for: float = FOREVER  # s for which granted paths may be driven, at most
    starting: bool = False  # a new control has yet to hear a car, so the table is incomplete
