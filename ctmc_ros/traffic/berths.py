"""Cars may share a depot on paper, but each needs a place of its own to stand."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing, distance, path_length
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.model.stop import stop_rules
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import Discs, ring
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.passing import hinders, way_round
from ctmc_ros.traffic.reservations import Reservation, clearance_for

_PARKING_ERROR = 0.07  # m for each car
_RANGES = np.array([1.02, 1.3, 1.6, 2.0, 2.5, 3.0, 4.0, 5.0, 7.0])  # times the least spacing
_BY_A_SENSOR = 1.0  # m of driving that it is worth to leave a sensor's surroundings free
_FAIR_DETOUR, _NO_WAY = 1.0, 1e6  # m
_TRIED = 40
_PROBES = 6  # stops to which every car should have a short way while the others are parked


def with_berths(scenario: Scenario) -> Scenario:
    """A car whose depot is too near an earlier one's gets a place nearby, which blocks no way."""
    kept: list[Car] = []
    for car in scenario.fleet:
        if all(distance(car.depot, other.depot) >= _spacing(car, other) for other in kept):
            kept.append(car)
    if len(kept) == len(scenario.fleet):
        return scenario
    sites: dict[object, Site] = {}
    for car in [car for car in scenario.fleet if car not in kept]:
        key = car.depot, car.charger
        sites[key] = sites.get(key) or Site(scenario.of_car(car.id))
        kept.append(replace(car, depot=_berth(sites[key], car, kept)))
    by_id = {car.id: car for car in kept}
    return replace(scenario, fleet=tuple(by_id[car.id] for car in scenario.fleet), distances=None)


def moved_in_words(stated: Scenario, placed: Scenario) -> str:
    """Where to put the cars that share a depot; empty if none do."""
    return "; ".join(
        f"{new.id} starts at ({new.depot.x:g}, {new.depot.y:g}), as its depot is taken"
        for old, new in zip(stated.fleet, placed.fleet, strict=True)
        if old.depot != new.depot
    )


def barring_depots(scenario: Scenario, site: Site) -> dict[str, dict[str, tuple[str, ...]]]:
    """Returns, for each car, the cars that bar its paths while all of them are parked.

    `result[car][other]` lists the sensors that `car` reaches only if `other` makes way. The
    scenario is one that `with_berths` has returned, and the site may be that of any of its cars.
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
    """Returns the ids of the sensors that the car cannot reach, by the parked car in its path."""
    clearance, sensors = clearance_for(car.charger), site.scenario.sensors
    stops = [[each.begin for each in approaches_on(site).to(sensor)] for sensor in sensors]
    poses = [car.depot, *chain.from_iterable(stops)]
    centres = np.array([other.pose[:2] for other in parked])
    closed = Discs(centres, np.array([clearance + other.room for other in parked]))
    labels = site.regions(np.array(poses)[:, :2], closed).tolist()
    region_of = dict(zip(poses, labels, strict=True))
    barring: dict[int, list[str]] = {labels[0]: []}  # by region, as one search tells for all of it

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
    if way_round(site, direct, clearance, parked):
        return []
    on_path = [other for other in parked if hinders(other, direct, clearance)]
    impassable = [other for other in on_path if not way_round(site, direct, clearance, [other])]
    # If each could be passed alone, they bar the path together.
    return [other.car for other in impassable or on_path]


def _parked(cars: Iterable[Car], but: Car) -> list[Reservation]:
    """Returns the areas that the other cars reserve while they stand at their depots."""
    return [
        Reservation(car.id, car.depot, clearance_for(car.charger) + _PARKING_ERROR)
        for car in cars
        if car.id != but.id
    ]


def _spacing(car: Car, other: Car) -> float:
    return clearance_for(car.charger) + clearance_for(other.charger) + 2 * _PARKING_ERROR


def _berth(site: Site, car: Car, placed: Sequence[Car]) -> Pose:
    spacings = np.array([_spacing(car, other) for other in placed])
    depot = np.array([car.depot[:2]])
    # To the centimetre, so that every computer comes to the same place.
    places = (depot + spacings.max() * _RANGES[:, None, None] * ring(24)).reshape(-1, 2).round(2)
    places = places[(cdist(places, [other.depot[:2] for other in placed]) >= spacings).all(axis=1)]
    places = places[site.clearance(places) >= site.margins.driving]
    places = places[site.standable(places)]
    if not len(places):
        raise InputError(
            f"fleet: {car.id} shares its depot, and there is no room beside it; give it a depot "
            f"at least {spacings.max():.2f} m from the others"
        )
    sensors = np.array([(s.x, s.y) for s in site.scenario.sensors]).reshape(-1, 2)
    crowding = cdist(places, sensors) < stop_rules(site.scenario).begin + spacings.max()
    costs = site.lengths(depot, places)[0] + _BY_A_SENSOR * crowding.any(axis=1)
    neighbours = [
        other for other in placed if distance(other.depot, car.depot) < 10 * spacings.max()
    ]
    probes, best, least = _probes(site, car.depot), car.depot, math.inf
    for x, y in places[np.argsort(costs.round(2), kind="stable")[:_TRIED]].tolist():
        berth, excess = Pose(x, y, car.depot.yaw), 0.0
        for metres in _detours(site, [*neighbours, replace(car, depot=berth)], probes):
            if (excess := excess + round(max(metres - _FAIR_DETOUR, 0.0), 1)) >= least:
                break
        else:
            best, least = berth, excess
        if not least:
            break
    return best


def _probes(site: Site, depot: Pose) -> list[Pose]:
    """The furthest stop in each direction."""
    sectors: dict[int, Pose] = {}
    for sensor in sorted(site.scenario.sensors, key=lambda each: -distance(each, depot)):
        sector = int(bearing(depot, sensor) / (2 * np.pi) % 1 * _PROBES)
        if sector not in sectors and (approaches := approaches_on(site).to(sensor)):
            sectors[sector] = approaches[0].begin
    return list(sectors.values())


def _detours(site: Site, cars: Sequence[Car], probes: Sequence[Pose]) -> Iterator[float]:
    """Metres that the others, parked, add to each car's way to each probe."""
    parked = [
        Reservation(car.id, car.depot, clearance_for(car.charger) + _PARKING_ERROR) for car in cars
    ]
    for own, probe in product(parked, probes):
        direct = site.path_or_line(own.pose, probe)
        others = [other for other in parked if other is not own]
        way = way_round(site, direct, own.room - _PARKING_ERROR, others)
        yield path_length(way) - path_length(direct) if way else _NO_WAY
