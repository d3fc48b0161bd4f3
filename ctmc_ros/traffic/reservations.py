"""What cars and the traffic control tell each other, and the times that both go by."""

import math
from dataclasses import dataclass

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Charger

REPORT_PERIOD = 0.5  # s
LINK_TIMEOUT = 3.0  # s for which a car drives on without an answer
SILENCE = 5.0  # s after which a car is out of touch
TURN_GAP = 15.0  # s between two cars' turns; their links need not have failed at the same moment

_BRAKING = 0.5  # s at full speed
_STRAYING = 0.03  # m, the standard deviation of a drive from its line
_SIGMAS = 4.0  # of the error in the distance between two cars


def clearance_for(charger: Charger) -> float:
    """Metres round a car's way that are its own. Two cars keep the sum of theirs apart."""
    return charger.radius + _SIGMAS * math.hypot(charger.pose_error, _STRAYING) / math.sqrt(2)


def stopping_distance(charger: Charger) -> float:
    """Metres that a car may get beyond the last place that it is known to have reported."""
    return (LINK_TIMEOUT + _BRAKING) * charger.speed


@dataclass(frozen=True)
class Reservation:
    """A car's whole state, so that any claim may be lost. It asks for a way or a beam, or none."""

    car: str
    pose: Pose
    room: float  # m
    out: bool = False  # on a mission; otherwise it stays where it is
    sent: float = 0.0  # s on the car's clock; on a board, that is the answer
    unanswered: float = 0.0  # s; the control counts on for a car that it no longer hears
    seen: tuple[int, ...] = ()  # the requests on the last board that it has heard
    request: int = 0  # 0 for none
    granted: bool = False
    way: tuple[Pose, ...] = ()  # what is left of it; empty in a request for the beam
    beam: frozenset[int] = frozenset()  # what it lights at this stop, or the next: see `beams`
    busy_for: float = 0.0  # s until it expects to leave that stop
    offer: float = math.nan  # how hard it finds it to break a deadlock; NaN outside one
    urgent: bool = False  # waiting is dear, so others should make way where that is cheaper

    @property
    def drives(self) -> bool:
        return self.granted and bool(self.way)

    @property
    def beams(self) -> bool:
        return self.granted and not self.way

    @property
    def silent(self) -> bool:
        return self.unanswered > SILENCE

    @property
    def waits_for_a_way(self) -> bool:
        return bool(self.way) and not self.granted

    @property
    def ground(self) -> tuple[Pose, ...]:
        """The line along which it may be."""
        return (self.pose, *self.way) if self.granted else (self.pose,)

    reserved_area = ground

    @property
    def clearance(self) -> float:
        return self.room


@dataclass(frozen=True)
class ReservationTable:
    """A car that has been given up has a claim for each place where it may be."""

    claims: tuple[Reservation, ...]
    turn: float  # s in which any car gets home
    hold: float = 0.0  # s in which a silent car may go home, so that no new leg is granted

    def turn_begins(self, rank: int) -> float:
        """Seconds after this board at which a car that hears no other goes home.

        The first turn is left for the legs that are under way, and for ways home.
        """
        return self.hold + self.turn + rank * (self.turn + TURN_GAP)
