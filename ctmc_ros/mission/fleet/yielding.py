"""Among other cars: wait for a way, go round them, or step aside."""

import math
from collections.abc import Sequence
from functools import cached_property

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Interruption
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.scenario import Charger
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.geometry import first_metres, gap
from ctmc_ros.traffic.passing import (
    at_rest,
    deadlock_with,
    hinders,
    metres_to_clear,
    way_aside,
    way_round,
)
from ctmc_ros.traffic.reservations import Reservation, stopping_distance

_FREE_DETOUR = 0.5  # m
_WORTH_OF_TIME = 0.02  # of the running power; a wait that costs no energy still costs the hours
_STEPPING_ASIDE = 3.0  # m, there and back
_DEADLOCK_PATIENCE = 20.0  # s in which another car may find a way out; thrice that on the way home
_ADJUSTING_ROOM = 0.3  # m
_SHIFT = 0.015  # m; a grant allows for so much
_HALTING = 0.6  # of the room between two cars


class BlockedError(Exception):
    """There is no way, and waiting will not bring one."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.text)
        self.cause = cause


def wait_for_way(
    mission: MissionContext, link: TrafficClient, path: Sequence[Pose], *, exact: bool
) -> list[Pose]:
    """The way that the car may now drive. Unless `exact`, it may differ, or only lead aside."""
    wait, asked, considered = _Wait(mission, link, path), None, None
    standing = _Standing(mission, link)
    while True:
        if link.is_cut_off():
            link.take_way(way := _way_without_a_link(mission, link, path, exact=exact))
            return way
        if link.is_up() and asked is not None and link.claim.granted:
            return asked
        if link.is_up() and link.board is not considered:
            considered = link.board
            if (way := wait.exact_way() if exact else wait.best_way()) != asked:
                link.ask_for_way(asked := way)
        standing.tick()


def wait_for_beam(mission: MissionContext, link: TrafficClient, seconds: float) -> None:
    """Until RF may go on from where the car stands, for about so many seconds."""
    lit, began, told = link.beams.lit_from(mission.pose()), mission.vehicle.time(), False
    if not (link.claim.granted and lit <= link.claim.beam):
        mission.switch_off()
        link.ask_for_beam(lit)
    standing = _Standing(mission, link)
    while not link.claim.granted:
        link.intend(None, seconds)
        if not told and mission.vehicle.time() > began + mission.scenario.charger.stop_time:
            told = True
            mission.recorder.record("wait", explain(Reason.BEAM_IN_USE))
        standing.tick()
    link.intend(None, seconds)


class CarGuard:
    """Halts a car that is out of touch, that holds up a much shorter leg, or that has left its
    way toward another car's, as Nav2 may to get round a person.
    """

    def __init__(self, link: TrafficClient, charger: Charger) -> None:
        self._link = link
        self._halt = 2 * charger.stop_time * charger.speed  # m that it is worth not to halt
        self._looked_at: Reservation | None = None
        self._shares: dict[str, float] = {}

    def fault(self) -> Cause | None:
        link, claim = self._link, self._link.claim
        if not link.is_up():
            return None if link.has_its_turn() else explain(Reason.NO_TRAFFIC_CONTROL)
        if claim is self._looked_at:
            return None
        self._looked_at = claim
        for other in link.others():
            share = gap(claim.pose, other.ground) / (link.room + other.room)
            # A car that starts this near may leave.
            if share < min(_HALTING, 0.9 * self._shares.setdefault(other.car, share)):
                return explain(Reason.TOO_NEAR_A_CAR, car=other.car)
        if link.obliges(lambda o: metres_to_clear(claim, o) > path_length(o.way) + self._halt):
            return explain(Reason.YIELDED)
        return None


class _Standing:
    """Until a grant. A silent car's turn is sat out at home if that costs less."""

    def __init__(self, mission: MissionContext, link: TrafficClient) -> None:
        self._mission, self._link, self._weighed = mission, link, False

    def tick(self) -> None:
        mission, link = self._mission, self._link
        mission.tick()
        joules = mission.scenario.charger.parked_power * link.held_up_for()
        if not joules or self._weighed or mission.state.homeward or link.claim.granted:
            return
        self._weighed = True  # the rest of that turn only gets cheaper
        there_and_back = 2 * mission.budget.allowance.cost_of_return(
            mission.pose(), mission.budget.costs()
        )
        if joules > min(there_and_back, mission.budget.spare()):
            mission.recorder.turn_home(Reason.OTHER_CAR_SILENT)
            raise Interruption


class _Wait:
    """For one leg."""

    def __init__(self, mission: MissionContext, link: TrafficClient, path: Sequence[Pose]) -> None:
        self._mission, self._link, self._path = mission, link, list(path)
        self._began, self._locked_since = mission.vehicle.time(), math.inf
        self._choices: _Choices | None = None
        self._chosen: list[Pose] | None = None  # to break a deadlock
        self._told = False

    def exact_way(self) -> list[Pose]:
        for other in self._link.others():
            if hinders(at_rest(other), self._path, self._link.room):
                raise BlockedError(explain(Reason.BLOCKED_BY_CAR, cars=other.car))
        return self._path

    def best_way(self) -> list[Pose]:
        link = self._link
        assert link.board is not None
        if link.board.hold and link.broken_off:
            return list(link.broken_off)  # a silent car expects it at the end
        if self._choices is None or not self._choices.hold_for(link.others()):
            self._choices, self._chosen = _Choices(self._mission, link, self._path), None
        choices = self._choices
        if self._chosen or not choices.blockers:
            link.bargain(math.nan, urgent=self._mission.scenario.charger.parked_power > 0)
            return self._chosen or choices.direct
        waited = self._mission.vehicle.time() - self._began
        remaining = max(_busy_for(link, other) for other in choices.blockers)
        if choices.round_all and self._detour_pays(choices, max(waited, remaining)):
            self._chosen = choices.round_all
        elif not link.board.hold:
            self._bargain(choices, max(waited, remaining))
        if not (self._chosen or self._told):
            self._told = True
            names = " and ".join(other.car for other in choices.blockers)
            self._mission.recorder.record("wait", explain(Reason.PATH_IN_USE, cars=names))
        return self._chosen or choices.direct

    def _detour_pays(self, choices: "_Choices", seconds: float) -> bool:
        charger, extra = self._mission.scenario.charger, choices.detour - _FREE_DETOUR
        # Only a car with energy to spare buys time with it.
        leisure = self._mission.state.homeward is None
        power = charger.parked_power + leisure * _WORTH_OF_TIME * charger.running_power
        return extra * charger.travel_cost <= power * seconds

    def _bargain(self, choices: "_Choices", seconds: float) -> None:
        """Of the cars in a deadlock, the one that finds it easiest makes way."""
        link, mission = self._link, self._mission
        locked = deadlock_with(link.claim, link.others()) if link.claim.way else []
        if not locked:
            self._locked_since = math.inf
            link.bargain(math.nan, urgent=self._is_urgent(choices, seconds))
            return
        way, offer = choices.way_out
        link.bargain(offer, urgent=False)
        self._locked_since = min(self._locked_since, mission.vehicle.time())
        patience = _DEADLOCK_PATIENCE * (3 if mission.state.homeward else 1)
        overdue = mission.vehicle.time() > self._locked_since + patience
        if way and (overdue or all((offer, link.car) < (o.offer, o.car) for o in locked)):
            self._chosen = way
            names = " and ".join(other.car for other in locked)
            mission.recorder.record("give_way", explain(Reason.BREAKING_A_DEADLOCK, cars=names))
        elif overdue:
            raise BlockedError(explain(Reason.DEADLOCK, car=locked[0].car))

    def _is_urgent(self, choices: "_Choices", seconds: float) -> bool:
        """Waiting costs more than stepping aside would, or eats what the way home needs."""
        mission, link, charger = self._mission, self._link, self._mission.scenario.charger
        # Two cars that want one place would push each other off it for ever.
        apart = link.room + _ADJUSTING_ROOM
        if any(distance(o.pose, self._path[-1]) < apart + o.room for o in choices.blockers):
            return mission.state.homeward is not None
        if mission.state.homeward and (
            charger.parked_power or mission.state.homeward is Reason.BATTERY_LOW
        ):
            return True
        aside = _STEPPING_ASIDE * charger.travel_cost + 3 * mission.budget.costs().stop_cost
        return charger.parked_power * seconds > aside


class _Choices:
    """The ways that there are while the other cars rest where they do."""

    def __init__(self, mission: MissionContext, link: TrafficClient, path: list[Pose]) -> None:
        self._mission, self._link, self._path = mission, link, path
        self._resting = [at_rest(other) for other in link.others()]
        self._wanted = [other.request for other in link.others() if other.waits_for_a_way]
        parked = [other for other in self._resting if not other.out]
        direct = way_round(mission.site, path, link.room, parked)
        if direct is None:
            names = {other.car for other in parked if hinders(other, path, link.room)}
            raise BlockedError(explain(Reason.BLOCKED_BY_CAR, cars=" and ".join(sorted(names))))
        self.direct = direct
        self.blockers = [other for other in self._resting if hinders(other, direct, link.room)]

    def hold_for(self, others: Sequence[Reservation]) -> bool:
        wanted = [other.request for other in others if other.waits_for_a_way]
        if len(others) != len(self._resting) or (self.blockers and wanted != self._wanted):
            return False
        return all(
            (new.out, new.silent) == (old.out, old.silent) and distance(new.pose, old.pose) < _SHIFT
            for new, old in zip(map(at_rest, others), self._resting, strict=True)
        )

    @cached_property
    def round_all(self) -> list[Pose] | None:
        return way_round(self._mission.site, self._path, self._link.room, self._resting)

    @property
    def detour(self) -> float:
        """Metres by which `round_all` is longer."""
        return (
            path_length(self.round_all) - path_length(self.direct) if self.round_all else math.inf
        )

    @cached_property
    def way_out(self) -> tuple[list[Pose] | None, float]:
        """Of a deadlock, and its cost as a share of what the car can spare."""
        mission, link, goal = self._mission, self._link, self._path[-1]
        costs = mission.budget.costs()
        way, joules = (
            self.round_all,
            self.detour * costs.travel_cost if self.round_all else math.inf,
        )
        if aside := way_aside(mission.site, mission.pose(), goal, link.room, link.others()):
            extra = path_length(aside) + mission.site.distance(aside[-1], goal)
            stepping = (extra - path_length(self.direct)) * costs.travel_cost + costs.stop_cost
            way, joules = (aside, stepping) if stepping < joules else (way, joules)
        return way, joules / max(mission.budget.spare() + costs.reserve, 1e-9)


def _busy_for(link: TrafficClient, car: Reservation) -> float:
    if car.silent:
        return link.held_up_for()
    return next(other.busy_for for other in link.others() if other.car == car.car)


def _way_without_a_link(
    mission: MissionContext, link: TrafficClient, path: Sequence[Pose], *, exact: bool
) -> list[Pose]:
    """The others stand where they were, where they were going, or at home."""
    if not link.has_its_turn():
        raise BlockedError(explain(Reason.NO_TRAFFIC_CONTROL))
    cars = {car.id: car for car in link.cars}
    places = list(link.others_at_home)
    for other in link.others():
        near = first_metres((other.pose, *other.way), stopping_distance(cars[other.car].charger))
        places.append(Reservation(other.car, other.pose, other.room, granted=True, way=near))
        places += [Reservation(other.car, end, other.room) for end in other.way[-1:]]
    way = way_round(mission.site, path, link.room, places)
    if way is None or (exact and way != list(path)):
        raise BlockedError(explain(Reason.BLOCKED_WHILE_OFFLINE))
    return way
