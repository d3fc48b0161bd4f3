"""A car's end of the traffic control: what it asks for, and what it has been granted."""

import math
import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.traffic.beams import Beams
from ctmc_ros.traffic.geometry import rest_of
from ctmc_ros.traffic.passing import hinders
from ctmc_ros.traffic.reservations import (
    LINK_TIMEOUT,
    REPORT_PERIOD,
    Reservation,
    ReservationTable,
    clearance_for,
)

_FIRST_ANSWER = 120.0  # s that a mission waits for it
_ARRIVED = 0.35  # m
_SHORT_GAP = 10.0  # s, as when Wi-Fi roams


class TrafficClient:
    """One for the life of a car's navigator. `report` and `hear` may come from another thread.

    `scenario` has the whole fleet, and `now` is the mission's clock.
    """

    def __init__(self, car: str, scenario: Scenario, now: Callable[[], float]) -> None:
        own = scenario.of_car(car)
        self.car, self.cars, self.room = car, scenario.cars, clearance_for(own.charger)
        self.others_at_home = [
            Reservation(each.id, each.depot, clearance_for(each.charger))
            for each in scenario.cars
            if each.id != car
        ]
        self.beams = Beams(own)
        self.board: ReservationTable | None = None  # the newest
        self.broken_off: tuple[Pose, ...] = ()  # the rest of the last way, if it was left undriven
        self._rank = [each.id for each in scenario.cars].index(car)
        self._now, self._lock = now, threading.Lock()
        self._claim = Reservation(car, own.depot, self.room)
        self._requests = secrets.randbits(30)  # a restarted navigator must not repeat a number
        self._news = True
        self._looked_at: ReservationTable | None = None
        self._obliged: set[int] = set()
        self._began = self._answered = self._reported = self._busy_until = -math.inf
        self._held_since = math.inf
        self._turn = (math.inf, math.inf)  # in which it goes home, if no further answer comes

    def report(self, pose: Pose | None) -> Reservation | None:
        """Call it often. Gives the claim to send, if one is due."""
        now = self._now()
        if pose is None or not (self._news or not 0 <= now - self._reported < REPORT_PERIOD):
            return None
        with self._lock:
            claim, self._news, self._reported = self._claim, False, now
            self._claim = replace(
                claim,
                pose=pose,
                sent=now,
                unanswered=self.unanswered(),
                way=rest_of(claim.way, pose) if claim.drives else claim.way,
                busy_for=max(self._busy_until - now, 0.0),
            )
            return self._claim

    def hear(self, board: ReservationTable) -> None:
        own = next((claim for claim in board.claims if claim.car == self.car), None)
        seen = tuple(claim.request for claim in board.claims if claim.waits_for_a_way)
        with self._lock:
            self.board = board
            self._held_since = min(self._held_since, self._now()) if board.hold else math.inf
            if self._claim.out and seen != self._claim.seen:
                self._news |= not {*seen} <= {*self._claim.seen, self._claim.request}
                self._claim = replace(self._claim, seen=seen)
            if own is None or not own.out or not self._began <= own.sent <= self._now():
                return
            if own.sent > self._answered:
                begins = own.sent + board.turn_begins(self._rank)
                self._answered, self._turn = own.sent, (begins, begins + board.turn)
            if own.granted and own.request == self._claim.request and not self._claim.granted:
                self._claim = replace(self._claim, granted=bool(own.request))

    def begin(self) -> None:
        """A mission has started."""
        with self._lock:
            self._began, self._answered = self._now(), -math.inf
            self._turn, self.broken_off = (self._began + _FIRST_ANSWER, -math.inf), ()
        self._obliged.clear()
        self._change(out=True)

    def end(self) -> None:
        self.release()
        self._change(out=False, beam=frozenset(), seen=())

    @property
    def claim(self) -> Reservation:
        return self._claim

    reservation = claim

    def others(self) -> list[Reservation]:
        claims = self.board.claims if self.board else ()
        return [claim for claim in claims if claim.car != self.car]

    def parked(self) -> list[Reservation]:
        return [other for other in self.others() if not other.out]

    def is_asked_aside(self) -> bool:
        """True once for each car that cannot wait for this one to finish its stop."""
        if self.board is self._looked_at:
            return False
        self._looked_at = self.board
        return self.obliges(lambda other: hinders(self._claim, other.way, other.room))

    def obliges(self, would_help: Callable[[Reservation], bool]) -> bool:
        """Whether to make way for an urgent request. Each is obliged once, lest two cars dither."""
        for other in self.others():
            new = other.urgent and other.waits_for_a_way and other.request not in self._obliged
            if new and would_help(other):
                self._obliged.add(other.request)
                return True
        return False

    def unanswered(self) -> float:
        """Seconds since the last report that is known to have arrived, or the mission's start."""
        return self._now() - max(self._answered, self._began) if self._claim.out else 0.0

    def held_up_for(self) -> float:
        """Seconds that a silent car may yet keep this one standing, unless it was a short gap."""
        lasts = self._now() - self._held_since > _SHORT_GAP
        return self.board.hold if self.board and lasts and self.is_up() else 0.0

    def is_up(self) -> bool:
        return self._now() - self._answered <= LINK_TIMEOUT

    def is_cut_off(self) -> bool:
        """It is time to go home alone, or that time has passed."""
        return self._now() >= self._turn[0]

    def has_its_turn(self) -> bool:
        return self._turn[0] <= self._now() < self._turn[1]

    def ask_for_way(self, way: Sequence[Pose]) -> None:
        self._ask(way=tuple(way))

    def take_way(self, way: Sequence[Pose]) -> None:
        """In its turn a car needs no grant. The others learn of it when the link is back."""
        self._ask(way=tuple(way), granted=True)

    def ask_for_beam(self, lit: frozenset[int]) -> None:
        self._ask(way=(), beam=lit)

    def intend(self, lit: frozenset[int] | None, seconds: float) -> None:
        """For the others to plan by: what it lights at the stop in hand, and for how long."""
        self._busy_until = self._now() + seconds
        if lit is not None:
            self.release()
            self._change(beam=lit)

    def bargain(self, offer: float, *, urgent: bool) -> None:
        claim = self._claim
        same = offer == claim.offer or (math.isnan(offer) and math.isnan(claim.offer))
        if not same or urgent != claim.urgent:
            self._change(offer=offer, urgent=urgent)

    def release(self) -> None:
        claim = self._claim
        if claim.drives:
            self.broken_off = claim.way if distance(claim.pose, claim.way[-1]) > _ARRIVED else ()
        if claim.request:
            self._change(request=0, granted=False, way=(), offer=math.nan, urgent=False)

    def _ask(self, *, granted: bool = False, **what: Any) -> None:
        self._requests += 1
        self._change(request=self._requests, granted=granted, offer=math.nan, urgent=False, **what)

    def _change(self, **fields: Any) -> None:
        with self._lock:
            self._claim, self._news = replace(self._claim, **fields), True
