"""Grants ways and beams, so that no two meet. Cars sort out who goes first among themselves."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.geometry import clears, first_metres
from ctmc_ros.traffic.reservations import (
    SILENCE,
    TURN_GAP,
    Reservation,
    ReservationTable,
    clearance_for,
    stopping_distance,
)

_SLOWNESS = 2.0  # a way may take this many times its rated time
_SETTLING = 6  # stop times in a turn, for legs that fail
_BETWEEN_BEAMS = 1.5  # s for a relay to open, and for the last packets to arrive
_SAME_PLACE = 0.03  # m


def return_slot_length(scenario: Scenario, site: Site) -> float:
    """Seconds in which any car gets home from any stop."""
    approaches = (approaches_on(site).to(sensor) for sensor in scenario.sensors)
    stops = np.array([each[0].pose[:2] for each in approaches if each]).reshape(-1, 2)
    metres = site.lengths(np.array([car.depot[:2] for car in scenario.cars]), stops)
    return max(
        _SLOWNESS * float(row[row < math.inf].max(initial=0.0)) / car.charger.speed
        + _SETTLING * car.charger.stop_time
        + TURN_GAP
        for car, row in zip(scenario.cars, metres, strict=True)
    )


@dataclass
class _Entry:
    car: Car
    rank: int
    claim: Reservation
    heard: float = -math.inf
    stands_until: float = -math.inf  # at least, if it never hears another board
    home_by: float = -math.inf  # the end of its turn, likewise
    asked: float = 0.0
    goal: Pose | None = None  # of its last way
    last_beam: frozenset[int] = frozenset()
    dark_at: float = -math.inf  # when that one can no longer be on, or be taken for on
    cleared: bool = False  # a person says that it is not where it was last heard


class TrafficControl:
    """It needs no store, as every claim says what its car holds. One thread at a time may call.

    A way is granted only once every car that is out has seen the request. So a car that loses
    the link knows where the others will come to rest, and they are there or at home in its turn.
    """

    def __init__(self, scenario: Scenario, turn: float) -> None:
        self._turn = turn
        self._entries = {
            car.id: _Entry(car, rank, Reservation(car.id, car.depot, clearance_for(car.charger)))
            for rank, car in enumerate(scenario.cars)
        }

    @classmethod
    def for_fleet(
        cls,
        scenario: Scenario,
        site: Site,
        now: float,
        docked: Collection[str] = (),
        last_poses: Mapping[str, Pose] = MappingProxyType({}),
    ) -> "TrafficControl":
        """Returns a control that takes every car but the `docked` ones as possibly out."""
        control = cls(scenario, return_slot_length(scenario, site))
        for car in scenario.cars:
            if car.id not in docked:
                control.expect(car.id, last_poses.get(car.id, car.depot), now)
        return control

    @property
    def longest_standstill(self) -> float:
        """The most seconds for which one failure keeps new paths from being granted."""
        return self._turn + len(self._entries) * (self._turn + TURN_GAP)

    def parked_cars_in_the_way(self, now: float) -> set[str]:
        """Returns the parked cars that are in touch and bar a path that another car asks for."""
        waiting = [e.claim for e in self._out(now) if e.claim.waits_for_a_way]
        parked = [
            e.claim for e in self._entries.values() if not (e.claim.out or self._silent(e, now))
        ]
        return {
            car.car
            for car in parked
            if any(not clears(each.way, car.ground, each.room + car.room) for each in waiting)
        }

    def expect(self, car: str, pose: Pose, now: float) -> None:
        """After a restart: this car was last known to be on a mission there."""
        entry = self._entries[car]
        if entry.heard == -math.inf:
            entry.claim, entry.heard = replace(entry.claim, pose=pose, out=True), now
            entry.home_by = now + self._turn_ends(entry, ReservationTable((), self._turn))

    def forget_the_lost(self, now: float) -> None:
        """A person has brought the cars that were given up back to their depots."""
        for entry in self._entries.values():
            entry.cleared |= self._given_up(entry, now)

    def place(self, car: str) -> Pose:
        """Where the car last said that it was."""
        return self._entries[car].claim.pose

    def hold(self, now: float) -> float:
        """Seconds for which a silent car may yet be going home."""
        return max((e.home_by - now for e in self._out(now) if self._silent(e, now)), default=0.0)

    delay, last_pose, forget_lost_cars = hold, place, forget_the_lost

    def hear(self, claim: Reservation, now: float) -> ReservationTable:
        """The answer, for all cars. A stranger's claim changes nothing."""
        entry = self._entries.get(claim.car)
        if entry is not None:
            if entry.claim.beams:
                entry.last_beam, entry.dark_at = entry.claim.beam, now + _BETWEEN_BEAMS
            if claim.request != entry.claim.request:
                entry.asked = now
            elif entry.claim.granted and not self._given_up(entry, now):
                claim = replace(claim, granted=True)
            entry.claim, entry.heard, entry.cleared = claim, now, False
            quiet = ReservationTable((), self._turn)
            entry.stands_until = now - claim.unanswered + quiet.turn_begins(entry.rank)
            entry.home_by = max(entry.home_by, now + self._turn_ends(entry, quiet))
        self._grant(now)
        claims = [each for e in self._entries.values() for each in self._shown(e, now)]
        board = ReservationTable(tuple(claims), self._turn, self.hold(now))
        if entry is not None and not self._silent(entry, now):
            entry.home_by = max(entry.home_by, now + self._turn_ends(entry, board))
        return board

    def _grant(self, now: float) -> None:
        """In the order of asking, but a car that waits for a standing one holds nobody up."""
        waiting = [e for e in self._out(now) if e.claim.request and not e.claim.granted]
        next_up: list[Reservation] = []
        for entry in sorted(waiting, key=lambda each: each.asked):
            claim = entry.claim
            if self._silent(entry, now):
                continue
            others = [
                each
                for other in self._entries.values()
                if other is not entry
                for each in self._shown(other, now)
            ]
            if not claim.way:
                fading = [e for e in self._entries.values() if e is not entry and now < e.dark_at]
                lit = [o.beam for o in others if o.beams] + [each.last_beam for each in fading]
                free = not any(beam & claim.beam for beam in lit)
            else:
                blockers = [
                    o for o in others if not clears(claim.way, o.ground, claim.room + o.room)
                ]
                free = not blockers and self._all_know(entry, now)
                free = free and all(clears(claim.way, o.way, claim.room + o.room) for o in next_up)
                if blockers and all(_passes_by(claim, other) for other in blockers):
                    next_up.append(claim)
            if free:
                entry.claim = replace(claim, granted=True)
                entry.goal = claim.way[-1] if claim.way else entry.goal

    def _all_know(self, entry: _Entry, now: float) -> bool:
        """Or else expect the car at this way's end: at its depot, or where its last leg led."""
        claim = entry.claim
        unaware = [
            e for e in self._out(now) if e is not entry and claim.request not in e.claim.seen
        ]
        if not unaware:
            return True
        expected = (entry.car.depot, entry.goal or entry.car.depot)
        if all(distance(place, claim.way[-1]) > _SAME_PLACE for place in expected):
            return False
        ends = now + _SLOWNESS * path_length(claim.way) / entry.car.charger.speed
        return all(ends < each.stands_until for each in unaware)

    def _shown(self, entry: _Entry, now: float) -> list[Reservation]:
        """A car that has been given up is either dead where it was last heard, or at home."""
        claim, car = entry.claim, entry.car
        if not self._given_up(entry, now):
            if claim.out and not claim.silent and self._silent(entry, now):
                claim = replace(claim, unanswered=now - entry.heard)
            return [claim]
        home = Reservation(car.id, car.depot, claim.room, sent=claim.sent)
        way = first_metres(claim.ground, stopping_distance(car.charger))
        last = replace(home, pose=claim.pose, granted=True, way=way)
        return [home] if entry.cleared else [last, home]

    def _out(self, now: float) -> list[_Entry]:
        return [e for e in self._entries.values() if e.claim.out and not self._given_up(e, now)]

    @staticmethod
    def _turn_ends(entry: _Entry, board: ReservationTable) -> float:
        return board.turn_begins(entry.rank) + board.turn + TURN_GAP

    @staticmethod
    def _given_up(entry: _Entry, now: float) -> bool:
        return entry.claim.out and now > entry.home_by

    @staticmethod
    def _silent(entry: _Entry, now: float) -> bool:
        return max(now - entry.heard, entry.claim.unanswered) > SILENCE


def _passes_by(claim: Reservation, other: Reservation) -> bool:
    """Whether the other car is on its way to a place where it is no hindrance."""
    return other.out and other.drives and clears(claim.way, other.way[-1:], claim.room + other.room)
