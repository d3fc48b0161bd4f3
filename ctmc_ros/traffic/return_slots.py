"""Return slots: for each car that is out, a time in which it alone may drive home without a link.

The slots form a queue that moves into the future as long as the links work. The traffic control
*offers* a car its slot in each answer, and the car *confirms* it in a later report. A slot only
ever moves later. So whichever offer a car heard last, its slot lies between the start that it has
confirmed and the end of the newest offer. No other car is offered a time in that span.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.reservations import Reservation

_SLOWNESS = 2.0  # the longest slot allows this many times a path's rated time
# The longest slot also allows this many times the car's `stop_time`, for turns and failed legs.
_SPARE_STOP_TIMES = 9
# The gap between slots, in round trips of the link; the gap lets a slot move later before the car
# with the next slot has confirmed that its own slot has moved.
_GAP_IN_ROUND_TRIPS = 1.5
# Each car can afford to wait for a limited time. This share of the shortest such time is divided
# among the cars, to lengthen their slots.
_AFFORDED_SHARE = 0.5


def longest_return_slot(scenario: Scenario, site: Site) -> float:
    """Returns the seconds in which any car gets home from any stop."""
    approaches = (approaches_on(site).to(sensor) for sensor in scenario.sensors)
    stops = np.array([each[0].pose[:2] for each in approaches if each]).reshape(-1, 2)
    metres = site.lengths(np.array([car.depot[:2] for car in scenario.cars]), stops)
    return max(
        _SLOWNESS * float(row[row < math.inf].max(initial=0.0)) / car.charger.speed
        + _SPARE_STOP_TIMES * car.charger.stop_time
        + scenario.traffic.shortest_return_delay
        for car, row in zip(scenario.cars, metres, strict=True)
    )


def gap_between_slots(timeouts: LinkTimeouts) -> float:
    """Returns the seconds that the queue leaves free between two slots."""
    return _GAP_IN_ROUND_TRIPS * timeouts.round_trip


@dataclass
class ReturnSlot:
    """One car's slot. All times are on the traffic control's clock."""

    start: float  # as last offered
    end: float
    earliest_start: float  # the earliest start of any offer that the car may still hold
    latest_end: float  # the latest end of any such offer

    def confirm(self, start: float) -> None:
        """Notes that the car will not set off before this time."""
        self.earliest_start = max(self.earliest_start, min(start, self.start))


class ReturnQueue:
    """The control's record of all return slots."""

    def __init__(self, cars: int, longest_slot: float, timeouts: LinkTimeouts) -> None:
        self.slots: dict[str, ReturnSlot] = {}
        self._cars, self._longest, self._timeouts = cars, longest_slot, timeouts
        self._gap = gap_between_slots(timeouts)
        # No slot ends more than this many seconds ahead. The horizon leaves room for one car to
        # move to the back of the queue.
        self.horizon = timeouts.return_delay + (cars + 1) * (longest_slot + self._gap)

    def drop_ended_slots(self, now: float) -> None:
        self.slots = {car: slot for car, slot in self.slots.items() if now < slot.latest_end}

    def renew(self, car: str, movable: Mapping[str, Reservation], now: float) -> None:
        """Gives the car a slot, or moves its slot later.

        `movable` has the reports, by car id, of the cars that are in contact and whose slots have
        not begun.
        """
        # Long slots tolerate link outages and slow drives, but waiting for them takes energy.
        afforded = _AFFORDED_SHARE * min(each.can_wait for each in movable.values()) / self._cars
        lengths = {
            key: min(max(each.return_time, afforded, self._gap), self._longest)
            for key, each in movable.items()
        }
        delay = min(afforded, self._timeouts.return_delay)
        front = now + max(delay, self._timeouts.shortest_return_delay)
        slot = self.slots.get(car)
        if slot is not None and slot.start > now:
            self._slide(car, front, lengths, now)
            if slot.start > now + self._timeouts.silence:
                return
        # The car is new, or its slot is about to begin because a silent car's slot is next in line
        # and keeps it from moving later.
        start = self._first_free_time(car, front, lengths[car])
        end = start + lengths[car]
        if end > now + self.horizon:
            return
        if slot is None:
            self.slots[car] = ReturnSlot(start, end, start, end)
        elif start <= now + movable[car].can_wait and end >= slot.latest_end:
            slot.start, slot.end, slot.latest_end = start, end, end

    def _slide(self, car: str, front: float, lengths: Mapping[str, float], now: float) -> None:
        """Moves a car's slot later, to make room for earlier slots, but not into the next slot.

        `front` is the time at which the queue should begin, and `lengths` has the seconds that each
        movable slot should last.
        """
        slot, start, limit = self.slots[car], front, now + self.horizon
        for other, theirs in sorted(self.slots.items(), key=lambda item: item[1].latest_end):
            if other == car:
                continue
            if theirs.latest_end >= slot.latest_end:
                limit = min(limit, theirs.earliest_start)
                continue
            needed_end = theirs.latest_end
            if other in lengths:
                needed_end = max(needed_end, max(start, theirs.start) + lengths[other])
            start = max(start, needed_end + self._gap)
        kept_length = min(lengths[car], max(slot.end - slot.start, self._gap))
        slot.start = max(slot.start, min(start, limit - kept_length))
        slot.end = max(slot.end, min(slot.start + lengths[car], limit))
        slot.latest_end = max(slot.latest_end, slot.end)

    def _first_free_time(self, car: str, start: float, length: float) -> float:
        """Returns the first time from `start` on at which `length` seconds fit between slots."""
        for other, theirs in sorted(self.slots.items(), key=lambda item: item[1].earliest_start):
            if other != car and start + length + self._gap > theirs.earliest_start:
                start = max(start, theirs.latest_end + self._gap)
        return start
