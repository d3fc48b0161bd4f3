"""A tour as the car drives it: its exact paths, and the beam's spillover to sensors nearby.

The `Evaluator` chooses one car's poses and charges, but estimates turns and ignores spillover. A
`PosedRoute` is an order of stops with their poses, and a `ChargedTour` adds the charges.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.radio import antenna_gain
from ctmc_ros.model.stop import approach_energy, leg_energy, straight_in
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.real.evaluator import ChargedTour, Evaluator, PosedRoute
from ctmc_ros.site.pricing import energy_for_retries

_MIN_SPILLOVER = 0.005  # spillover below this share of the power at a sensor's own stop is ignored
# A sensor may be worth a stop if spillover gives it this share of the energy that would fill it.
_USEFUL_SPILLOVER = 0.2
# Limits on how many of these sensors are tried, and at how many places in the tour.
_MAX_NEIGHBOURS, _MAX_PLACES = 4, 5
_MIN_GAIN = 1.002  # an added stop must multiply the utility by more than this factor


def as_driven(evaluator: Evaluator, tour: ChargedTour) -> ChargedTour:
    """The tour with its exact paths and turns, and with the spillover before each sensor's stop.

    Stops are dropped from the end until the budget covers the driving.
    """
    route = tour.route
    while (fitted := evaluator.charge(_measured(evaluator, route))) is None:
        route = evaluator.route(route.order[:-1])
    watts = np.triu(_spillover_power(evaluator, route, route.order), 1)
    if watts.any():
        for _ in range(2):  # spillover shortens the stops, which in turn changes the spillover
            seconds = evaluator.dwell_times(fitted.route, fitted.charges.given[: len(watts)])
            fitted = evaluator.charge(fitted.route, seconds @ watts) or fitted
    return fitted


def with_spillover_stops(
    evaluator: Evaluator, tour: ChargedTour, deadline: Deadline
) -> ChargedTour:
    """Add stops at sensors that spillover has partly charged, where that raises the utility.

    The local search misses these stops, as it assumes that the car pays for every joule stored.
    """
    order = tour.route.order
    chargeable = np.flatnonzero((evaluator.headroom > 0) & ~evaluator.in_other_tours).tolist()
    others = [sensor for sensor in chargeable if sensor not in order]
    if not order or not others or deadline.passed():
        return tour
    seconds = evaluator.dwell_times(tour.route, tour.charges.given[: len(order)])
    joules = seconds[:, None] * _spillover_power(evaluator, tour.route, others)
    shares = joules / evaluator.headroom[others]  # each stop's share in filling each other sensor
    for column in np.argsort(-shares.sum(axis=0), kind="stable")[:_MAX_NEIGHBOURS].tolist():
        if shares[:, column].sum() < _USEFUL_SPILLOVER:
            break
        kept, source = tour.route.order, order[int(shares[:, column].argmax())]
        first = kept.index(source) + 1 if source in kept else len(kept)
        for place in range(first, len(kept) + 1)[:_MAX_PLACES]:
            longer = (*kept[:place], others[column], *kept[place:])
            other = evaluator.charge(evaluator.route(longer))
            if other is None or deadline.passed():
                continue
            if (other := as_driven(evaluator, other)).utility > _MIN_GAIN * tour.utility:
                tour = other
    return tour


def _measured(evaluator: Evaluator, route: PosedRoute) -> PosedRoute:
    """The route with the travel energy of its exact paths, and its reserve for retries."""
    costs, joules, paths = evaluator.costs, 0.0, legs(evaluator, route)
    rows = pairwise((0, *(sensor + 1 for sensor in route.order), 0))
    for (yaw, path), (row, column) in zip(paths, rows, strict=True):
        extra_metres = max(evaluator.priced.least_metres(row, column) - path_length(path), 0.0)
        joules += leg_energy(path, yaw, costs) + costs.travel_cost * extra_metres
    joules += sum(approach_energy(each.metres, costs) for each in route.approaches)
    reserve = energy_for_retries(evaluator.site, paths[-1][1], costs)
    return replace(route, travel=joules, retry_reserve=reserve) if route.order else route


def legs(evaluator: Evaluator, route: PosedRoute) -> list[tuple[float, list[Pose]]]:
    """The car's heading before each leg, and the leg's path."""
    starts = [evaluator.start, *(each.pose for each in route.approaches)]
    ends = [*(each.begin for each in route.approaches), evaluator.scenario.depot]
    paths = [(a.yaw, evaluator.site.path_or_line(a, b)) for a, b in zip(starts, ends, strict=True)]
    return [*paths[:-1], (paths[-1][0], straight_in(paths[-1][1]))]


def _spillover_power(evaluator: Evaluator, route: PosedRoute, numbers: Sequence[int]) -> Floats:
    """Spillover in watts, as (stops, sensors). `numbers` index `evaluator.priced.sensors`."""
    radio = evaluator.scenario.link
    sensors = [evaluator.priced.sensors[number] for number in numbers]
    poses = np.array([each.pose for each in route.approaches]).reshape(-1, 3)
    places = np.array([(s.x, s.y, s.facing or 0.0) for s in sensors]).reshape(-1, 3)
    east, north = places[:, 0] - poses[:, :1], places[:, 1] - poses[:, 1:2]
    ranges, bearings = np.hypot(east, north), np.arctan2(north, east)
    directional = np.array([s.facing is not None for s in sensors], dtype=bool)
    gains = np.where(directional, antenna_gain(bearings + np.pi - places[:, 2]), 1.0)
    watts: Floats = radio.stored_power(radio.power(ranges, bearings - poses[:, 2:]) * gains)
    own = np.array([evaluator.priced.approaches[number][0].stored_power for number in numbers])
    reach = radio.range_for(_MIN_SPILLOVER * radio.power(evaluator.scenario.charger.stand_off))
    watts[(watts < _MIN_SPILLOVER * own) | (ranges >= reach)] = 0.0
    watts[np.array(route.order)[:, None] == np.array(numbers)] = 0.0  # a stop's own sensor
    if evaluator.site.is_open:
        return watts
    for stop, column in np.argwhere(watts).tolist():
        if not evaluator.site.in_sight(sensors[column], route.approaches[stop].pose):
            watts[stop, column] = 0.0
    return watts
