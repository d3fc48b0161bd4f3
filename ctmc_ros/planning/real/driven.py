"""A tour as the car drives it: its very ways, and what its beam gives to sensors nearby."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.radio import antenna_gain
from ctmc_ros.model.stop import approach_energy, leg_energy, straight_in
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.tours import Route, Tour, Tours
from ctmc_ros.site.pricing import energy_for_retries

_LEAST_SPILL = 0.005  # of a sensor's own power
_WELL_LIT = 0.2  # of its need; a sensor that gets so much in passing may be worth a stop after all
_MOST_NEIGHBOURS, _MOST_PLACES = 4, 5  # tried, and places in the tour for each
_WORTH_A_STOP = 1.002  # times the utility


def as_driven(tours: Tours, tour: Tour) -> Tour:
    """With the very ways and turns, and with what sensors receive before their own stop."""
    route = tour.route
    while (fitted := tours.charge(_measured(tours, route))) is None:
        route = tours.route(route.order[:-1])
    spills = np.triu(_spills(tours, route, route.order), 1)
    if spills.any():
        for _ in range(2):
            seconds = dwell_times(tours, fitted.route, fitted.charges.given[: len(spills)])
            fitted = tours.charge(fitted.route, seconds @ spills) or fitted
    return fitted


def with_lit_neighbours(tours: Tours, tour: Tour, deadline: Deadline) -> Tour:
    """The search prices each sensor's whole need, though other stops may give it much of that."""
    order = tour.route.order
    others = [j for j in np.flatnonzero((tours.room > 0) & ~tours.taken).tolist() if j not in order]
    if not order or not others or deadline.passed():
        return tour
    seconds = dwell_times(tours, tour.route, tour.charges.given[: len(order)])
    shares = seconds[:, None] * _spills(tours, tour.route, others) / tours.room[others]
    for column in np.argsort(-shares.sum(axis=0), kind="stable")[:_MOST_NEIGHBOURS].tolist():
        if shares[:, column].sum() < _WELL_LIT:
            break
        kept, source = tour.route.order, order[int(shares[:, column].argmax())]
        first = kept.index(source) + 1 if source in kept else len(kept)
        for place in range(first, len(kept) + 1)[:_MOST_PLACES]:
            other = tours.charge(tours.route((*kept[:place], others[column], *kept[place:])))
            if other is None or deadline.passed():
                continue
            if (other := as_driven(tours, other)).utility > _WORTH_A_STOP * tour.utility:
                tour = other
    return tour


def _measured(tours: Tours, route: Route) -> Route:
    costs, joules, ways = tours.costs, 0.0, legs(tours, route)
    rows = pairwise((0, *(sensor + 1 for sensor in route.order), 0))
    for (yaw, way), (row, column) in zip(ways, rows, strict=True):
        lacking = max(tours.priced.least_metres(row, column) - path_length(way), 0.0)
        joules += leg_energy(way, yaw, costs) + costs.travel_cost * lacking
    joules += sum(approach_energy(each.metres, costs) for each in route.approaches)
    risk = energy_for_retries(tours.site, ways[-1][1], costs)
    return replace(route, travel=joules, kept_back=risk) if route.order else route


def legs(tours: Tours, route: Route) -> list[tuple[float, list[Pose]]]:
    """Each way, with the heading that the car has before it."""
    starts = [tours.start, *(each.pose for each in route.approaches)]
    ends = [*(each.begin for each in route.approaches), tours.scenario.depot]
    ways = [(a.yaw, tours.site.path_or_line(a, b)) for a, b in zip(starts, ends, strict=True)]
    return [*ways[:-1], (ways[-1][0], straight_in(ways[-1][1]))]


def _spills(tours: Tours, route: Route, numbers: Sequence[int]) -> Floats:
    """Watts that each stop stores in each of these sensors."""
    radio, sensors = tours.scenario.link, [tours.priced.sensors[number] for number in numbers]
    poses = np.array([each.pose for each in route.approaches]).reshape(-1, 3)
    places = np.array([(s.x, s.y, s.facing or 0.0) for s in sensors]).reshape(-1, 3)
    east, north = places[:, 0] - poses[:, :1], places[:, 1] - poses[:, 1:2]
    ranges, bearings = np.hypot(east, north), np.arctan2(north, east)
    directional = np.array([s.facing is not None for s in sensors], dtype=bool)
    gains = np.where(directional, antenna_gain(bearings + np.pi - places[:, 2]), 1.0)
    spills: Floats = radio.stored_power(radio.power(ranges, bearings - poses[:, 2:]) * gains)
    own = np.array([tours.priced.approaches[number][0].stored_power for number in numbers])
    reach = radio.range_for(_LEAST_SPILL * radio.power(tours.scenario.charger.stand_off))
    spills[(spills < _LEAST_SPILL * own) | (ranges >= reach)] = 0.0
    others = np.array(route.order)[:, None] != np.array(numbers)
    spills *= others
    for stop, column in [] if tours.site.is_open else np.argwhere(spills).tolist():
        spills[stop, column] *= tours.site.in_sight(sensors[column], route.approaches[stop].pose)
    return spills


def dwell_times(tours: Tours, route: Route, given: Floats) -> Floats:
    seconds: Floats = given * tours.prices(route.approaches) / tours.scenario.charger.charging_power
    return seconds
