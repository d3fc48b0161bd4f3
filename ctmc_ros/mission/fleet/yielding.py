"""Chooses the path that a car asks for: direct, a detour, or aside to let another car pass."""

import math
from collections.abc import Sequence
from functools import cached_property

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import (
    at_rest,
    bars,
    deadlock_with,
    hinders,
    occupies_goal,
    path_around,
    path_aside,
)
from ctmc_ros.traffic.reservations import Reservation

_FREE_DETOUR = 0.5  # m; a detour that adds no more than this is always preferred to waiting
_WORTH_OF_TIME = 0.02  # share of the driving power added to the cost of a wait, for the lost time
_STEPPING_ASIDE = 3.0  # m that a car is assumed to drive when it steps aside and comes back
_DEADLOCK_PATIENCE = 20.0  # s in which another car may resolve a deadlock
_DEADLOCK_PATIENCE_HOMEWARD = 60.0  # s; a stop can be given up, but the path home cannot
_PARKED_CAR_PATIENCE = 120.0  # s in which the dispatcher can undock a car to make way
_SPACE_FOR_AIMING = 0.3  # m round a stop that a car needs for its nudges
_POSE_JITTER = 0.015  # m by which another car may shift before paths are searched anew


class BlockedError(Exception):
    """There is no path, and waiting will not free a path."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.text)
        self.cause = cause


def names(cars: Sequence[Reservation]) -> str:
    return " and ".join(dict.fromkeys(each.car for each in cars))


class PathChooser:
    """Chooses the path to ask for while a car waits for one leg."""

    def __init__(
        self,
        mission: MissionContext,
        client: TrafficClient,
        path: Sequence[Pose],
        barred_since: dict[str, float],
    ) -> None:
        """`path` is the leg as planned, and `client` is the link to the traffic control.

        `barred_since` maps a parked car's id to the time at which it first barred this car. The
        caller keeps this mapping between tries at the same leg.
        """
        self._mission, self._client, self._path = mission, client, list(path)
        self._charger, self._barred_since = mission.scenario.charger, barred_since
        self._began, self._deadlocked_since = mission.vehicle.time(), math.inf
        self._options: _Options | None = None
        self._chosen: list[Pose] | None = None  # a detour or a path aside, once one has been chosen
        self._wait_recorded = False

    def exact_path(self) -> list[Pose]:
        """Returns the path as given. Raises BlockedError if another car will be standing on it."""
        for other in self._client.others():
            if hinders(at_rest(other), self._path, self._client.clearance):
                raise BlockedError(explain(Reason.BLOCKED_BY_CAR, cars=other.car))
        return self._path

    def best_path(self) -> list[Pose]:
        """Returns the path to ask for now. In a deadlock it may lead aside, and not to the goal."""
        mission, client, others = self._mission, self._client, self._client.others()
        if self._options is None or not self._options.are_current(others):
            self._options, self._chosen = _Options(mission, client, self._path), None
        options = self._options
        self._give_up_on_parked_cars(options.blockers)
        if self._chosen or not options.blockers:
            client.negotiate(urgent=self._charger.parked_power > 0)
            return self._chosen or options.direct
        waited = mission.vehicle.time() - self._began
        blocking = {blocker.car for blocker in options.blockers}
        expected_wait = max(waited, *(each.busy_for for each in others if each.car in blocking))
        if options.detour and self._detour_pays(options.extra_metres, expected_wait):
            self._chosen = options.detour
        elif client.reservation.path and (deadlocked := deadlock_with(client.reservation, others)):
            self._resolve_deadlock(options, deadlocked)
        else:
            self._deadlocked_since = math.inf
            client.negotiate(urgent=self._is_urgent(options.blockers, expected_wait))
        if not (self._chosen or self._wait_recorded):
            self._wait_recorded = True
            cause = explain(Reason.PATH_IN_USE, cars=names(options.blockers))
            mission.recorder.record("wait", cause)
        return self._chosen or options.direct

    def _give_up_on_parked_cars(self, blockers: Sequence[Reservation]) -> None:
        """Raises BlockedError if a parked car has not made way in time."""
        now = self._mission.vehicle.time()
        for parked in (blocker for blocker in blockers if not blocker.out):
            if now > self._barred_since.setdefault(parked.car, now) + _PARKED_CAR_PATIENCE:
                raise BlockedError(explain(Reason.BLOCKED_BY_CAR, cars=parked.car))

    def _detour_pays(self, extra_metres: float, expected_wait: float) -> bool:
        power = self._charger.parked_power
        if self._mission.state.homeward is None:  # on the way home, only energy counts
            power += _WORTH_OF_TIME * self._charger.running_power
        return (extra_metres - _FREE_DETOUR) * self._charger.travel_cost <= power * expected_wait

    def _resolve_deadlock(self, options: "_Options", others: Sequence[Reservation]) -> None:
        """Of the cars that wait for each other, the car with the lowest deadlock cost yields."""
        mission, client = self._mission, self._client
        path, cost = options.way_out
        client.negotiate(cost)
        now = mission.vehicle.time()
        self._deadlocked_since = min(self._deadlocked_since, now)
        patience = _DEADLOCK_PATIENCE_HOMEWARD if mission.state.homeward else _DEADLOCK_PATIENCE
        overdue = now > self._deadlocked_since + patience
        cheapest = all((cost, client.car) < (other.deadlock_cost, other.car) for other in others)
        if path and (cheapest or overdue):
            self._chosen = path
            cause = explain(Reason.BREAKING_A_DEADLOCK, cars=names(others))
            mission.recorder.record("give_way", cause)
        elif overdue:
            raise BlockedError(explain(Reason.DEADLOCK, car=others[0].car))

    def _is_urgent(self, blockers: Sequence[Reservation], expected_wait: float) -> bool:
        """Returns whether the cars in the way should break off their charging and step aside."""
        charger, homeward = self._charger, self._mission.state.homeward
        # Two cars that want the same stop would push each other off it for ever.
        apart = self._client.clearance + _SPACE_FOR_AIMING
        if any(distance(car.pose, self._path[-1]) < apart + car.clearance for car in blockers):
            return homeward is not None
        if homeward is Reason.BATTERY_LOW or (homeward and charger.parked_power):
            return True  # waiting would use up the energy that the path home needs
        stop_cost = self._mission.budget.costs().stop_cost
        stepping_aside = _STEPPING_ASIDE * charger.travel_cost + 3 * stop_cost
        return charger.parked_power * expected_wait > stepping_aside


class _Options:
    """The possible paths for one leg, given where the other cars will come to rest.

    The path `direct` avoids only parked cars. `blockers` are the cars that will stand on that path.
    """

    def __init__(self, mission: MissionContext, client: TrafficClient, path: list[Pose]) -> None:
        self._mission, self._client, self._path = mission, client, path
        self._resting = [at_rest(other) for other in client.others()]
        self._requests = [other.request for other in client.others() if other.waits_for_path]
        self.direct = self._around_parked_cars()
        self.blockers = [
            other for other in self._resting if hinders(other, self.direct, client.clearance)
        ]

    def are_current(self, others: Sequence[Reservation]) -> bool:
        """Returns whether the other cars have changed so little that these paths still hold."""
        requests = [other.request for other in others if other.waits_for_path]
        if len(others) != len(self._resting) or (self.blockers and requests != self._requests):
            return False
        return all(
            (new.out, new.silent) == (old.out, old.silent)
            and distance(new.pose, old.pose) < _POSE_JITTER
            for new, old in zip(map(at_rest, others), self._resting, strict=True)
        )

    @cached_property
    def detour(self) -> list[Pose] | None:
        """The path round all other cars."""
        return path_around(self._mission.site, self._path, self._client.clearance, self._resting)

    @property
    def extra_metres(self) -> float:
        """The length that the detour adds."""
        return path_length(self.detour) - path_length(self.direct) if self.detour else math.inf

    @cached_property
    def way_out(self) -> tuple[list[Pose] | None, float]:
        """The cheaper of the detour and a path aside, and its cost as a share of spare energy."""
        mission, client, goal = self._mission, self._client, self._path[-1]
        costs = mission.budget.costs()
        path, joules = self.detour, math.inf
        if path:
            joules = self.extra_metres * costs.travel_cost
        aside = path_aside(mission.site, mission.pose(), goal, client.clearance, client.others())
        if aside:
            metres = path_length(aside) + mission.site.distance(aside[-1], goal)
            aside_joules = (metres - path_length(self.direct)) * costs.travel_cost + costs.stop_cost
            if aside_joules < joules:
                path, joules = aside, aside_joules
        return path, joules / max(mission.budget.spare() + costs.reserve, 1e-9)

    def _around_parked_cars(self) -> list[Pose]:
        """Returns a path round the parked cars, or else a path through cars that can make way."""
        site, path, clearance = self._mission.site, self._path, self._client.clearance
        parked = [other for other in self._resting if not other.out]
        if direct := path_around(site, path, clearance, parked):
            return direct
        # A car that stands on a stop may stay, but a car on this car's depot must move.
        to_a_stop = self._mission.state.homeward is None
        staying = [
            car
            for car in parked
            if car.silent or (to_a_stop and occupies_goal(car, path, clearance))
        ]
        passable = [car for car in parked if car in staying or not bars(site, car, path, clearance)]
        for avoided in (passable, staying):
            if direct := path_around(site, path, clearance, avoided):
                return direct
        in_the_way = [other for other in parked if hinders(other, path, clearance)]
        raise BlockedError(explain(Reason.BLOCKED_BY_CAR, cars=names(in_the_way)))
