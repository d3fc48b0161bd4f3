"""The two messages of the traffic protocol: a car's reservation, and the reservation table."""

import math
import secrets
from dataclasses import dataclass

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Charger
from ctmc_ros.site.margins import TRACKING_ERROR

BRAKING_TIME = 0.5  # s that a car needs to stop; it is assumed to keep full speed meanwhile
FOREVER = 1e9  # s; stands for infinity, as messages carry only finite times

_SIGMAS = 4.0  # standard deviations of the error in two cars' distance, kept as a safety margin


def clearance_for(charger: Charger) -> float:
    """Returns the metres that a car reserves round its path. Two cars' clearances add up."""
    error = math.hypot(charger.pose_error, TRACKING_ERROR)
    # Two equal, independent errors add up to sqrt(2) times one error, and each car reserves half of
    # that sum.
    return charger.radius + _SIGMAS * error / math.sqrt(2)


def random_id() -> int:
    """Returns a positive number that an earlier run of the program is unlikely to have used."""
    return 1 + secrets.randbits(30)


def next_stamp(last: float, now: float) -> float:
    """Returns the time for a message. Stamps rise strictly, so they also order the messages."""
    return max(now, math.nextafter(last, math.inf))


@dataclass(frozen=True)
class Reservation:
    """One car's place, and the path or beam that it asks for or holds.

    A car sends this to the traffic control as its *report*. Each report is complete, so a lost
    report does no harm. Durations count from `sent` in a report, and from the table's `stamp` in a
    table.

    A table *echoes* each car's last report by repeating it. The car takes a table as an *answer*
    only if the table is complete and echoes a recent report.
    """

    car: str
    pose: Pose
    clearance: float  # m that the car reserves round its pose and its path
    out: bool = False  # on a mission; otherwise the car is parked
    sent: float = 0.0  # the report's stamp, on the car's clock; a table echoes it
    unanswered: float = 0.0  # s since the car sent the last report that got an answer
    # These are the ids of the waiting path requests in the car's latest answer. A path is granted
    # only once all other cars that are out have seen its request, so that they know of the path if
    # their link fails.
    seen: tuple[int, ...] = ()
    request: int = 0  # the id of the current request, or 0 for none
    granted: bool = False
    path: tuple[Pose, ...] = ()  # the path that is left to drive; empty in a request for a beam
    # These are the sensors and radio ids that the beam of the car's current or next stop reaches,
    # from `Beams.lit_from`. A number from 0 up is a sensor's index, and a negative number encodes
    # an access point and a radio id.
    beam: frozenset[int] = frozenset()
    busy_for: float = 0.0  # s until the car expects to leave that stop
    # In a deadlock, this is what yielding would cost, as a share of the energy that the car does
    # not need to get home. The car with the lowest cost yields. The cost is NaN outside a deadlock.
    deadlock_cost: float = math.nan
    urgent: bool = False  # waiting costs this car so much that other cars should yield
    # This random id changes when the car's navigator restarts. If a sender gives 0, the control
    # does not check that sender's timing: it takes each report as new, and assumes that the
    # sender's link works.
    session: int = 0
    table_session: int = 0  # the `session` of the newest table that the car has received
    table_stamp: float = 0.0  # the `stamp` of that table
    return_time: float = 0.0  # s that the car's return slot must last
    can_wait: float = FOREVER  # s that the car can stand and still get home within its budget
    slot_start: float = 0.0  # s until the return slot that the car holds, or that a table offers
    slot_end: float = 0.0  # s until that slot ends; 0 or less for no slot
    silent: bool = False  # set in a table, for a car that the control is not in contact with
    echo_is_answer: bool = False  # the car took its newest table as an answer to a recent report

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
        """The line along which the car may be. The area is everything within `clearance` of it."""
        return (self.pose, *self.path) if self.granted else (self.pose,)


def at_depot(car: Car) -> Reservation:
    """Returns the reservation that a car holds while it is parked at its depot."""
    return Reservation(car.id, car.depot, clearance_for(car.charger))


@dataclass(frozen=True)
class ReservationTable:
    """The control's answer, for all cars. A lost car appears at each place where it may be."""

    reservations: tuple[Reservation, ...]
    longest_slot: float  # s in which any car gets home from any stop
    delay: float = 0.0  # s for which a silent or returning car may keep the others standing
    session: int = 0  # a random id of this run of the control
    stamp: float = 0.0  # when the table was made, on the control's clock
    # Cars may drive granted paths for at most this many seconds. This limit stops all cars before
    # any car could turn silent or begin its return slot.
    drive_for: float = FOREVER
    # The control has just started and has not heard from every car, so the table is incomplete.
    starting: bool = False
