"""The energy that a car keeps back because of other cars. It needs no running mission."""

from collections.abc import Iterator

import numpy as np

from ctmc_ros.mission.energy_account import EnergyAccount
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.model.stop import straight_in
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import Discs
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import bars, path_around, path_aside
from ctmc_ros.traffic.reservations import Reservation, at_depot
from ctmc_ros.traffic.return_slots import gap_between_slots

SLOT_MARGIN = 1.3  # the shortest return slot, in multiples of the expected time home

_PASSING_DETOUR = 1.5  # m by which the path home may be longer among other cars
# While the links work, a car waits this share of its own driving time home for each other car.
_QUEUEING = 0.5
# A return slot is expected to shrink to this share of its present length by the end of the tours.
_SLOT_AT_THE_END = 0.7
_UNDOCKING_TIME = 60.0  # s that a barred car allows for a parked car to get out of its way


class FleetReserve:
    """One car's energy for detours, waits and making way. It is 0 for a car that is alone."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        car: Car,
        client: TrafficClient | None = None,
        account: EnergyAccount | None = None,
    ) -> None:
        """`scenario` has the whole fleet.

        A running mission also gives `client`, its link to the traffic control, and `account`, which
        has its measured power.
        """
        self._scenario, self._site, self._charger = scenario, site, car.charger
        self._account = account or EnergyAccount(car.charger)
        self._client, self._parked = client, at_depot(car)
        self._others = [at_depot(other) for other in scenario.cars if other.id != car.id]
        # `making_way` is the joules to leave the depot once for each car that this car bars when
        # parked. `fixed` is `making_way` plus the joules for a detour: the part of the reserve that
        # does not depend on the tour.
        self.making_way = self.fixed = 0.0
        if self._others:
            self.making_way = sum(self._cost_of_making_way(car, each) for each in self._barred())
            self.fixed = _PASSING_DETOUR * car.charger.travel_cost + self.making_way

    def plan_return(self, direct: list[Pose], *, at_once: bool) -> tuple[list[Pose], float]:
        """Returns the path home round the parked cars, and the joules for the longest wait on it.

        `direct` is the path home that ignores other cars. The car waits for its return slot if the
        link fails, and otherwise for the cars ahead of it. With `at_once` the car turns home now,
        and not at the end of its tour.
        """
        if not self._others:
            return straight_in(direct), 0.0
        parked = self._others + (self._client.parked() if self._client else [])
        detour = path_around(self._site, direct, self._parked.clearance, parked)
        path = straight_in(detour or direct)
        time_home = path_length(path) / self._charger.speed
        if self._client is None or self._client.table is None:
            slot_wait = self._slot_wait_before_queueing(time_home)
        elif at_once:
            slot_wait = self._client.time_to_slot()
        else:
            slot_wait = self._expected_slot_wait()
        seconds = max(slot_wait, _QUEUEING * len(self._others) * time_home)
        if detour is None:
            seconds = max(seconds, _UNDOCKING_TIME)
        return path, seconds * self._account.parked_power

    def expected_waiting(self) -> float:
        """Returns the joules that a running mission's plans should leave for its return slot."""
        return self._expected_slot_wait() * self._account.parked_power

    def _expected_slot_wait(self) -> float:
        """Returns the expected seconds of waiting for the return slot when the tour ends."""
        if self._client is None:
            return 0.0
        own_start, gap = self._client.time_to_slot(), gap_between_slots(self._scenario.traffic)
        ahead = [car for car in self._client.others() if 0 < car.slot_end < own_start]
        queue = sum(_SLOT_AT_THE_END * car.return_time + gap for car in ahead)
        return self._scenario.traffic.shortest_return_delay + queue

    def _slot_wait_before_queueing(self, time_home: float) -> float:
        """Estimates the seconds to wait for a return slot, before the traffic control answers.

        It puts the car in the middle of a queue of cars that are all `time_home` seconds from home.
        """
        timeouts = self._scenario.traffic
        slot = SLOT_MARGIN * (time_home + self._charger.stop_time) + gap_between_slots(timeouts)
        return timeouts.shortest_return_delay + len(self._others) / 2 * slot

    def _cost_of_making_way(self, car: Car, barred: Reservation) -> float:
        """Returns the joules to leave the depot, let the barred car pass, and park again."""
        costs, depot = real_costs(self._scenario.with_car(car)), self._parked.pose
        aside = path_aside(self._site, depot, depot, self._parked.clearance, [barred]) or []
        driving = 2 * (path_length(aside) * costs.travel_cost + costs.stop_cost)
        return driving + self._charger.parked_power * path_length(barred.path) / self._charger.speed

    def _barred(self) -> Iterator[Reservation]:
        """Yields each car that this car, when parked, would cut off from some stops.

        Each reservation has that car's path to the farthest of those stops.
        """
        site, others = self._site, self._others
        if site.is_open:
            return
        approaches = (approaches_on(site).to(sensor) for sensor in self._scenario.sensors)
        stops = np.array([each[0].begin[:2] for each in approaches if each]).reshape(-1, 2)
        depot, depots = np.array([self._parked.pose[:2]]), np.array([c.pose[:2] for c in others])
        apart = self._parked.clearance + max(other.clearance for other in others)
        stops = stops[np.hypot(*(stops - depot).T) > apart]
        regions = site.regions(np.vstack([depots, stops]), Discs(depot, np.array([apart])))
        for row, other in enumerate(others):
            beyond = stops[regions[len(others) :] != regions[row]]
            if not len(beyond):
                continue
            farthest = beyond[site.lengths(depots[[row]], beyond)[0].argmax()]
            path = site.path_or_line(other.pose, Pose(*farthest.tolist()))
            if bars(site, self._parked, path, other.clearance):
                yield Reservation(other.car, other.pose, other.clearance, path=tuple(path))
