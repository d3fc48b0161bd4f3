"""Chooses where a fleet's cars park, and finds the paths that the parked cars block.

Cars may share a depot in a scenario, but each needs a parking place of its own: its berth.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing, distance, path_length
from ctmc_ros.model.problem import check_kinds, check_size
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.model.stop import stop_rules
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import Discs, positions, ring
from ctmc_ros.site.fleet import first_site
from ctmc_ros.site.progress import batches
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.geometry import gaps
from ctmc_ros.traffic.passing import hinders, path_around
from ctmc_ros.traffic.reservations import Reservation, clearance_for

_PARKING_ERROR = 0.07  # m by which a car may miss its depot
# Candidate berths lie on rings round the depot. Their radii are these multiples of `_spacing`, the
# least distance between two depots.
_RINGS = np.array([1.02, 1.3, 1.6, 2.0, 2.5, 3.0, 4.0, 5.0, 7.0])
# Cars that park further from the depot than this multiple of `_spacing` are ignored.
_NEIGHBOURHOOD = 10
# The depot's surroundings are divided into this many sectors. A berth is judged by the paths to the
# furthest stop in each sector.
_SECTORS = 6

# Penalties for a berth, in metres of driving.
_NEAR_A_SENSOR = 1.0  # for a berth that is close to where cars stand to charge a sensor
_ON_A_PATH = 0.5  # for each path that the berth blocks, if there is a crowd (see below)
_FREE_DETOUR = 1.0  # a path may grow by this much at no cost
_NO_PATH = 1e6  # for each stop to which a car has no path left

# Judging a berth takes slow path searches. The choice normally ends at the first berth that causes
# no detour, but in a crowd of cars every berth causes a detour. So in a crowd only the few most
# promising berths are judged, unless they all leave some car without a path. Also, only the paths
# that a berth blocks are searched again.
_CROWD = 3  # neighbouring cars that make a crowd
# The most berths that are ever judged for a car, and the number that is normally judged in a crowd.
_MOST_JUDGED, _JUDGED_IN_A_CROWD = 40, 3


class _Detour(NamedTuple):
    """A car's path to a stop while the other cars are parked."""

    path: list[Pose] | None
    cost: float  # m; the extra length over the direct path, not counting the first `_FREE_DETOUR`


_Leg = tuple[Car, Pose]  # from the car's depot to a stop
_Detours = dict[_Leg, _Detour]


def check_fleet_size(scenario: Scenario) -> None:
    """Refuses at once a scenario that would be too large to plan once each car has its berth."""
    check_size(len(scenario.sensors), len(scenario.tasks))
    # The planner groups identical cars at one depot as a *kind*. With berths, each car is its own
    # kind.
    check_kinds(len(scenario.cars), len(scenario.sensors))


def with_berths(scenario: Scenario) -> Scenario:
    """Returns the scenario with the cars' depots moved apart where necessary.

    If two cars would park too close together, the one that is listed later gets a berth.
    """
    placed: list[Car] = []
    for car in scenario.fleet:
        if all(distance(car.depot, other.depot) >= _spacing(car, other) for other in placed):
            placed.append(car)
    if len(placed) == len(scenario.fleet):
        return scenario
    site = first_site(scenario)
    detours: _Detours = {}
    crowded = [car for car in scenario.fleet if car not in placed]
    for batch in batches(len(crowded), 1, "choosing berths"):
        car = crowded[batch.start]
        berth, paths = _choose_berth(site.of_car(car), car, placed, detours)
        placed.append(replace(car, depot=berth))
        detours |= paths
    by_id = {car.id: car for car in placed}
    return replace(scenario, fleet=tuple(by_id[car.id] for car in scenario.fleet), distances=None)


def moved_in_words(stated: Scenario, placed: Scenario) -> str:
    """Returns a message that says where to put the cars that share a depot, or "" if none do."""
    return "; ".join(
        f"{new.id} starts at ({new.depot.x:g}, {new.depot.y:g}), as its depot is taken"
        for old, new in zip(stated.fleet, placed.fleet, strict=True)
        if old.depot != new.depot
    )


def barring_depots(scenario: Scenario, site: Site) -> dict[str, dict[str, tuple[str, ...]]]:
    """Returns, for each car, the other cars that bar its paths while they are all parked.

    `result[car][other]` lists the sensors that `car` reaches only if `other` makes way. `scenario`
    must come from `with_berths`, and `site` may belong to any of the cars.
    """
    if len(scenario.cars) == 1:
        return {scenario.cars[0].id: {}}
    return {
        car.id: _barred_sensors(site.of_car(car), car, _parked(scenario.cars, but=car))
        for car in scenario.cars
    }


def _barred_sensors(
    site: Site, car: Car, parked: Sequence[Reservation]
) -> dict[str, tuple[str, ...]]:
    """Returns, for each parked car, the ids of the sensors to which it bars this car's path."""
    clearance, sensors = clearance_for(car.charger), site.scenario.sensors
    stops = [[each.begin for each in approaches_on(site).to(sensor)] for sensor in sensors]
    poses = [car.depot, *chain.from_iterable(stops)]
    centres = np.array([other.pose[:2] for other in parked])
    closed = Discs(centres, np.array([clearance + other.clearance for other in parked]))
    # Two poses get the same label if a path that avoids the parked cars joins them.
    labels = site.regions(positions(poses), closed).tolist()
    region_of = dict(zip(poses, labels, strict=True))
    # This maps each region to the cars that bar the path to it. Stops that are connected to each
    # other share a region, and so need only one search.
    barring: dict[int, list[str]] = {labels[0]: []}

    def cars_barring(stop: Pose) -> list[str]:
        if region_of[stop] not in barring:
            barring[region_of[stop]] = _cars_barring(site, car, stop, parked)
        return barring[region_of[stop]]

    barred: dict[str, list[str]] = {}
    for sensor, choices in zip(sensors, stops, strict=True):
        if choices and all(map(cars_barring, choices)):
            for other in cars_barring(choices[0]):
                barred.setdefault(other, []).append(sensor.id)
    return {other: tuple(ids) for other, ids in barred.items()}


def _cars_barring(site: Site, car: Car, stop: Pose, parked: Sequence[Reservation]) -> list[str]:
    """Returns the ids of the parked cars that have to make way for a car to get to a stop."""
    direct, clearance = site.path_or_line(car.depot, stop), clearance_for(car.charger)
    if path_around(site, direct, clearance, parked):
        return []
    on_path = [other for other in parked if hinders(other, direct, clearance)]
    impassable = [other for other in on_path if not path_around(site, direct, clearance, [other])]
    # If each parked car could be passed on its own, then the cars bar the path together.
    return [other.car for other in impassable or on_path]


def _parked(cars: Iterable[Car], but: Car) -> list[Reservation]:
    """Returns the areas that the other cars reserve while they stand at their depots."""
    return [
        Reservation(car.id, car.depot, clearance_for(car.charger) + _PARKING_ERROR)
        for car in cars
        if car.id != but.id
    ]


def _spacing(car: Car, other: Car) -> float:
    """Returns the least distance between the depots of two cars, in metres."""
    return clearance_for(car.charger) + clearance_for(other.charger) + 2 * _PARKING_ERROR


def _choose_berth(
    site: Site, car: Car, placed: Sequence[Car], known: _Detours
) -> tuple[Pose, _Detours]:
    """Returns the berth that causes the least detour, and the cars' paths with the car there.

    Among equally good berths, those near the depot and away from sensors are preferred.
    `placed` are the cars that have their parking places, and `known` holds their paths.
    """
    places, costs = _candidates(site, car, placed)
    reach = _NEIGHBOURHOOD * max(_spacing(car, other) for other in placed)
    neighbours = [other for other in placed if distance(other.depot, car.depot) < reach]
    stops = _furthest_stops(site, car.depot)
    legs = list(product(neighbours, stops))
    before: _Detours = {}
    legs_to_search, enough = [legs] * len(places), _MOST_JUDGED
    if len(neighbours) >= _CROWD:
        before = {leg: known.get(leg) or _detour(site, leg, neighbours) for leg in legs}
        legs_to_search, enough = _legs_crossed(car, places, before), _JUDGED_IN_A_CROWD
        costs += _ON_A_PATH * np.array([len(crossed) for crossed in legs_to_search])

    best, least = (car.depot, before), math.inf
    for judged, index in enumerate(np.argsort(costs.round(2), kind="stable")[:_MOST_JUDGED], 1):
        x, y = places[index].tolist()
        moved = replace(car, depot=Pose(x, y, car.depot.yaw))
        after, added = dict(before), 0.0
        for leg in legs_to_search[index] + [(moved, stop) for stop in stops]:
            after[leg] = _detour(site, leg, [*neighbours, moved])
            cost_before = before[leg].cost if leg in before else 0.0
            added += max(after[leg].cost - cost_before, 0.0)
            if added >= least:
                break
        else:
            best, least = (moved.depot, after), added
        shuts_in = least > _NO_PATH / 2  # even the best berth so far leaves a car without a path
        if least == 0 or (judged >= enough and not shuts_in):
            break
    return best


def _legs_crossed(car: Car, places: Floats, detours: _Detours) -> list[list[_Leg]]:
    """Returns, for each place, the legs whose path the car would block if it parked there."""
    crossed: list[list[_Leg]] = [[] for _ in places]
    for (other, stop), (path, _) in detours.items():
        if path is not None:
            for index in np.flatnonzero(gaps(places, path) < _spacing(car, other) - _PARKING_ERROR):
                crossed[index].append((other, stop))
    return crossed


def _candidates(site: Site, car: Car, placed: Sequence[Car]) -> tuple[Floats, Floats]:
    """Returns the free places round a car's depot, and the cost of each in metres of driving."""
    spacings = np.array([_spacing(car, other) for other in placed])
    depot = np.array([car.depot[:2]])
    # The places are rounded to the centimetre, so that every computer chooses the same place.
    places = (depot + spacings.max() * _RINGS[:, None, None] * ring(24)).reshape(-1, 2).round(2)
    places = places[(cdist(places, [other.depot[:2] for other in placed]) >= spacings).all(axis=1)]
    places = places[site.clearance(places) >= site.margins.driving]
    places = places[site.standable(places)]
    if not len(places):
        raise InputError(
            f"fleet: {car.id} shares its depot, and there is no room beside it; give it a depot "
            f"at least {spacings.max():.2f} m from the others"
        )
    sensors = positions(site.scenario.sensors)
    # `begin` is the distance from a sensor at which an approach begins.
    near_a_sensor = cdist(places, sensors) < stop_rules(site.scenario).begin + spacings.max()
    costs = site.lengths(depot, places)[0] + np.where(near_a_sensor.any(axis=1), _NEAR_A_SENSOR, 0)
    return places, costs


def _furthest_stops(site: Site, depot: Pose) -> list[Pose]:
    """Returns the stop that is furthest from the depot in each sector round it."""
    stops: dict[int, Pose] = {}
    for sensor in sorted(site.scenario.sensors, key=lambda each: -distance(each, depot)):
        sector = int(bearing(depot, sensor) / math.tau % 1 * _SECTORS)
        if sector not in stops and (approaches := approaches_on(site).to(sensor)):
            stops[sector] = approaches[0].begin
    return list(stops.values())


def _detour(site: Site, leg: _Leg, cars: Sequence[Car]) -> _Detour:
    """Returns a car's path from its depot to a stop, round the other parked `cars`."""
    car, stop = leg
    direct = site.path_or_line(car.depot, stop)
    path = path_around(site, direct, clearance_for(car.charger), _parked(cars, but=car))
    if path is None:
        return _Detour(None, _NO_PATH)
    extra = path_length(path) - path_length(direct) - _FREE_DETOUR
    return _Detour(path, round(max(extra, 0.0), 1))
