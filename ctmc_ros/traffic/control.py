"""The traffic control grants paths, beams and return slots so that none of them conflict.

Each car sends its `Reservation` as a *report*, and gets the table of all cars as the answer. A
report *echoes* the stamp (send time) of the newest table that its car has. A *session* is a random
id of one run of a control or of a car's client. A client with session 0 does not echo tables.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from types import MappingProxyType

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.geometry import clears, first_metres
from ctmc_ros.traffic.reservations import (
    BRAKING_TIME,
    FOREVER,
    Reservation,
    ReservationTable,
    at_depot,
    next_stamp,
    random_id,
)
from ctmc_ros.traffic.return_slots import ReturnQueue, ReturnSlot, longest_return_slot

# Conflicting beams are kept this many seconds apart, so that the RF relay can open and the last
# packets can arrive.
_BETWEEN_BEAMS = 1.5
_JOURNAL_LAG = 2.0  # s by which a journalled pose may be older than a car's last report

# The test is cached, as a report changes only one reservation, but all waiting requests are checked
# again.
_clears = lru_cache(maxsize=4096)(clears)


@dataclass
class _CarRecord:
    """The control's record of one car. Times are on the control's clock."""

    car: Car
    reservation: Reservation  # its newest report, with what has been granted since
    # The car has not been heard yet, and may hold grants from before the control restarted.
    unknown: bool
    contact: float = -math.inf  # the car is known to have had an answer at or after this time
    session_since: float = -math.inf  # when its present client was first heard
    asked_at: float = 0.0  # when its current request was first heard
    last_beam: frozenset[int] = frozenset()  # the sensors and radio ids that its last beam reached
    dark_at: float = -math.inf  # when the last packets that this beam caused will have arrived
    forgotten: bool = False  # a person says that the car is no longer where it was lost


class TrafficControl:
    """Answers the cars' reports. Only one thread at a time may call it.

    It saves nothing to disk, as each report says what its car holds. A car that is *out*, on a
    mission, is *silent* once contact with it is older than the scenario's `silence`, and *lost*
    once its return slot has ended too. All times come from one clock that never runs backwards.
    """

    def __init__(
        self,
        scenario: Scenario,
        longest_slot: float,
        now: float,
        docked: Collection[str] = (),
        last_poses: Mapping[str, Pose] = MappingProxyType({}),
    ) -> None:
        """`longest_slot` is the seconds in which any car gets home from any stop.

        Cars that are not `docked` may be out. Until such a car is heard, it is taken to be near its
        pose in `last_poses`, or at its depot if it has no pose there.
        """
        self._timeouts, self._longest_slot = scenario.traffic, longest_slot
        self._session, self._started, self._stamp = random_id(), now, now
        self._queue = ReturnQueue(len(scenario.cars), longest_slot, scenario.traffic)
        self.longest_standstill = self._queue.horizon  # s for which one failure can halt all cars
        self._records: dict[str, _CarRecord] = {}
        for car in scenario.cars:
            unknown = car.id not in docked
            reservation = replace(at_depot(car), out=unknown)
            if unknown and car.id in last_poses:
                # The car's path is not known, so it may have driven on from its last pose in any
                # direction.
                clearance = reservation.clearance + self._run_out(car, _JOURNAL_LAG)
                reservation = replace(reservation, pose=last_poses[car.id], clearance=clearance)
            self._records[car.id] = _CarRecord(car, reservation, unknown)
            if unknown:  # an earlier control may have given this car any slot
                self._queue.slots[car.id] = ReturnSlot(now, now, now, now + self._queue.horizon)

    @classmethod
    def for_fleet(
        cls,
        scenario: Scenario,
        site: Site,
        now: float,
        docked: Collection[str] = (),
        last_poses: Mapping[str, Pose] = MappingProxyType({}),
    ) -> "TrafficControl":
        """Returns a control whose return slots are sized for the site."""
        return cls(scenario, longest_return_slot(scenario, site), now, docked, last_poses)

    def hear(self, report: Reservation, now: float) -> ReservationTable:
        """Takes a report and returns the table. Outdated reports and unknown cars are ignored."""
        self._stamp = next_stamp(self._stamp, now)
        self._queue.drop_ended_slots(now)
        record = self._records.get(report.car)
        if record is not None and self._is_newest(record, report):
            self._update_slot(record, report, now)
            self._accept(record, report, now)
            self._renew_slot(report.car, now)
        starting, drive_for = self._is_starting(), self._drive_for(now)
        if not starting:
            self._grant(now, paths_too=drive_for > 0)
        shown = [each for record in self._records.values() for each in self._shown(record, now)]
        return ReservationTable(
            tuple(shown),
            self._longest_slot,
            self.delay(now),
            self._session,
            self._stamp,
            drive_for,
            starting,
        )

    def delay(self, now: float) -> float:
        """Returns the seconds for which a silent or returning car may keep the others standing."""
        delays = [
            slot.latest_end - now
            for car, slot in self._queue.slots.items()
            if slot.earliest_start <= now or self._is_silent(self._records[car], now)
        ]
        return max([0.0, *delays])

    def last_pose(self, car: str) -> Pose:
        """Returns where the car last said that it was."""
        return self._records[car].reservation.pose

    def forget_lost_cars(self, now: float) -> None:
        """Frees the places where cars were lost, once a person has taken them to their depots."""
        for record in self._records.values():
            record.forgotten |= self._is_lost(record, now)

    def parked_cars_in_the_way(self, now: float) -> set[str]:
        """Returns the parked cars that are in contact and bar a path that another car asks for."""
        live = [record.reservation for record in self._in_contact(now)]
        waiting = [each for each in live if each.out and each.waits_for_path]
        return {
            parked.car
            for parked in live
            if not parked.out and any(_crosses(each, parked) for each in waiting)
        }

    def _is_newest(self, record: _CarRecord, report: Reservation) -> bool:
        """Returns whether a report is neither late nor repeated, even if either side restarted."""
        if not report.session:
            return True
        if report.table_session != self._session:
            return False
        if report.session == record.reservation.session:
            return report.sent > record.reservation.sent
        # A client that died before the car's present client was first heard cannot echo a table
        # that was made after that moment.
        return report.table_stamp >= record.session_since

    def _update_slot(self, record: _CarRecord, report: Reservation, now: float) -> None:
        """Narrows down, from a report, which of the offered return slots the car holds.

        The report was sent between its `table_stamp` and now, which bounds the slot's start and
        end.
        """
        slots, has_slot = self._queue.slots, report.slot_end > 0
        start, end = report.table_stamp + report.slot_start, report.table_stamp + report.slot_end
        if not report.out or (record.unknown and not has_slot):
            slots.pop(report.car, None)
        elif slot := slots.get(report.car):
            if record.unknown:
                latest_end = min(now + report.slot_end, slot.latest_end)
                slots[report.car] = ReturnSlot(now + report.slot_start, end, start, latest_end)
            elif has_slot:
                slot.confirm(start)
            elif not report.session:
                slot.confirm(slot.start)

    def _accept(self, record: _CarRecord, report: Reservation, now: float) -> None:
        before = record.reservation
        if before.beams:
            record.last_beam, record.dark_at = before.beam, now + _BETWEEN_BEAMS
        if report.session != before.session:
            record.session_since = self._stamp
        if report.request != before.request:
            record.asked_at = self._stamp
        elif before.granted and not self._is_lost(record, now):
            report = replace(report, granted=True)  # the grant may still be on its way to the car
        record.contact = report.table_stamp if report.session else now
        if not report.echo_is_answer:
            record.contact -= report.unanswered
        record.reservation, record.unknown, record.forgotten = report, False, False

    def _renew_slot(self, car: str, now: float) -> None:
        """Gives the car a return slot or moves it later, unless the slot has already begun."""
        movable = {
            each.car: each
            for each in (record.reservation for record in self._in_contact(now))
            if each.out and not each.slot_start <= 0 < each.slot_end
        }
        if car in movable and not self._is_starting():
            self._queue.renew(car, movable, now)

    def _drive_for(self, now: float) -> float:
        """Returns the seconds until a car falls silent or a slot begins, if no report arrives."""
        ends = [
            min(self._records[car].contact + self._timeouts.silence, slot.earliest_start)
            for car, slot in self._queue.slots.items()
        ]
        return max(min(ends, default=now + FOREVER) - BRAKING_TIME - now, 0.0)

    def _grant(self, now: float, *, paths_too: bool) -> None:
        """Grants the requests for beams, and with `paths_too` for paths, in the order of asking.

        A path that waits only for passing cars goes into `next_in_line`, and later requests may not
        cross that path. A path that waits for a standing car does not delay later requests.
        """
        out = [r for r in self._in_contact(now) if r.car.id in self._queue.slots]
        waiting = [r for r in out if r.reservation.request and not r.reservation.granted]
        next_in_line: list[Reservation] = []
        for record in sorted(waiting, key=lambda each: each.asked_at):
            wanted = record.reservation
            if not wanted.path:
                free = self._is_beam_free(record, now)
            elif paths_too:
                others = [other for other in self._records.values() if other is not record]
                areas = [each for other in others for each in self._places(other, now)]
                blockers = [area for area in areas if _crosses(wanted, area)]
                free = not blockers and not any(_crosses(wanted, each) for each in next_in_line)
                # A car that loses its link must know every path on which another car may have
                # stopped.
                free &= all(wanted.request in r.reservation.seen for r in out if r is not record)
                if blockers and all(_passes_by(wanted, other) for other in blockers):
                    next_in_line.append(replace(wanted, granted=True))
            else:
                free = False
            if free:
                record.reservation = replace(wanted, granted=True)

    def _is_beam_free(self, record: _CarRecord, now: float) -> bool:
        others = [other for other in self._records.values() if other is not record]
        lit = [other.last_beam for other in others if now < other.dark_at]
        lit += [each.beam for other in others for each in self._places(other, now) if each.beams]
        return not any(beam & record.reservation.beam for beam in lit)

    def _places(self, record: _CarRecord, now: float) -> list[Reservation]:
        """Returns the areas that a car takes up.

        A lost car takes up both its depot and the place where it was last heard.
        """
        last, car = record.reservation, record.car
        if not self._is_lost(record, now):
            return [last]
        home = replace(at_depot(car), sent=last.sent, session=last.session)
        if record.forgotten:
            return [home]
        path = first_metres(last.reserved_area, self._run_out(car))
        return [
            replace(home, pose=last.pose, clearance=last.clearance, granted=True, path=path),
            home,
        ]

    def _run_out(self, car: Car, age: float = 0.0) -> float:
        """Returns the metres that a car may drive beyond a last known pose, `age` seconds old."""
        return (age + self._timeouts.link_timeout + BRAKING_TIME) * car.charger.speed

    def _shown(self, record: _CarRecord, now: float) -> list[Reservation]:
        """Returns the car's entries in the table."""
        slot = self._queue.slots.get(record.car.id)
        return [
            replace(
                place,
                unanswered=max(now - max(record.contact, self._started), 0.0),
                silent=self._is_silent(record, now),
                slot_start=slot.start - now if slot else 0.0,
                slot_end=slot.end - now if slot else 0.0,
            )
            for place in self._places(record, now)
        ]

    def _in_contact(self, now: float) -> list[_CarRecord]:
        return [record for record in self._records.values() if not self._is_silent(record, now)]

    def _is_starting(self) -> bool:
        """Returns whether a car not yet heard may still hold an earlier control's grants."""
        return any(self._records[car].unknown for car in self._queue.slots)

    def _is_silent(self, record: _CarRecord, now: float) -> bool:
        return now - record.contact > self._timeouts.silence

    def _is_lost(self, record: _CarRecord, now: float) -> bool:
        slot = self._queue.slots.get(record.car.id)
        may_return = slot is not None and now < slot.latest_end
        return record.reservation.out and self._is_silent(record, now) and not may_return


def _crosses(wanted: Reservation, other: Reservation) -> bool:
    return not _clears(wanted.path, other.reserved_area, wanted.clearance + other.clearance)


def _passes_by(wanted: Reservation, other: Reservation) -> bool:
    """Returns whether the other car is driving to a place that is clear of the wanted path."""
    apart = wanted.clearance + other.clearance
    return other.out and other.drives and _clears(wanted.path, other.path[-1:], apart)
