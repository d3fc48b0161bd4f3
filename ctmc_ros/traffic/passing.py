"""Finds paths round other cars, and places where a car can let them pass.

Other cars are given as their reservations. `clearance` is always the metres that this car reserves
round its own path.
"""

from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.geometry import Pose, bearing
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.discs import ring
from ctmc_ros.site.site import Site
from ctmc_ros.site.straightening import sampled
from ctmc_ros.traffic.geometry import clears, gaps
from ctmc_ros.traffic.reservations import Reservation

_DISC_STEP = 0.3  # m between the discs that stand for a reserved area in a path search
_SEARCH_MARGIN = 0.03  # m that the path search adds by itself to the radius of a disc
_STOPPING_SHORT = 0.3  # m allowed for missing a goal, as stock Nav2 ends a leg 0.25 m from it
# Radii of the rings round the car on which a place to step aside is sought, from 0.6 to 30 m.
_REFUGE_RANGES = 0.6 * 1.35 ** np.arange(14)
_REFUGES_TRIED = 12  # a path is searched to at most this many of those places
_SAME_LENGTH = 0.5  # m by which two paths may differ and count as the same


def hinders(other: Reservation, path: Sequence[Pose], clearance: float) -> bool:
    """Returns whether a car's reserved area lies on a path.

    This test is stricter than the traffic control's test. So the control still grants a path that
    was found clear here, even after the poses have shifted a little.
    """
    return not clears(path, other.reserved_area, clearance + other.clearance, tolerance=0.005)


def occupies_goal(other: Reservation, path: Sequence[Pose], clearance: float) -> bool:
    """Returns whether a car leaves no space at a path's end."""
    start, end = gaps(np.array([path[0][:2], path[-1][:2]]), other.reserved_area)
    return bool(end < min(clearance + other.clearance, start) - _SEARCH_MARGIN)


def is_free(approach: Approach, clearance: float, cars: Sequence[Reservation]) -> bool:
    """Returns whether an approach to a sensor is clear of these cars' reserved areas."""
    ends = np.array([approach.begin[:2], approach.pose[:2]])
    return all(gaps(ends, car.reserved_area).min() >= clearance + car.clearance for car in cars)


def at_rest(car: Reservation) -> Reservation:
    """Returns the car as it will stand once it has driven the path that it has been granted."""
    if not (car.out and car.drives):
        return car
    return Reservation(car.car, car.path[-1], car.clearance, out=True, busy_for=car.busy_for)


def path_around(
    site: Site, path: Sequence[Pose], clearance: float, cars: Sequence[Reservation]
) -> list[Pose] | None:
    """Returns the path if it is clear of these cars, or else a detour round them, or None."""
    if not any(hinders(car, path, clearance) for car in cars):
        return list(path)
    if any(occupies_goal(car, path, clearance) for car in cars):
        return None
    centres = np.vstack([[car.pose[:2], *sampled(car.reserved_area, _DISC_STEP)] for car in cars])
    avoided = [Pose(x, y) for x, y in np.unique(centres.round(2), axis=0).tolist()]
    radius = clearance + max(car.clearance for car in cars) - _SEARCH_MARGIN
    detour = site.path(path[0], path[-1], avoided, radius)
    if detour is None or any(hinders(car, detour, clearance) for car in cars):
        return None
    return detour


def bars(site: Site, other: Reservation, path: Sequence[Pose], clearance: float) -> bool:
    """Returns whether a car stands between a path's ends with no detour round it."""
    if not hinders(other, path, clearance) or occupies_goal(other, path, clearance):
        return False
    return path_around(site, path, clearance, [other]) is None


def path_aside(
    site: Site,
    start: Pose,
    goal: Pose,
    clearance: float,
    others: Sequence[Reservation],
    *,
    through_cars: bool = False,
) -> list[Pose] | None:
    """Returns a path to a place off all other cars' paths, with the least detour to the goal.

    With `through_cars`, that path may need another car to yield first.
    """
    here = np.array([start[:2]])
    places = (here + _REFUGE_RANGES[:, None, None] * ring(20)).reshape(-1, 2)
    for other in others:
        apart = clearance + other.clearance + _STOPPING_SHORT
        places = places[gaps(places, (other.pose, *other.path)) >= apart]
    places = places[site.clearance(places) >= site.margins.driving]
    places = places[site.standable(places)]
    standing = [at_rest(other) for other in others]
    ends = np.array([start[:2], goal[:2], *(other.pose[:2] for other in standing)])
    metres, to_cars = site.lengths(ends, places), site.lengths(here, ends[2:])[0]
    # A place whose shortest path leads past another car may be unreachable, so it is tried last.
    behind_a_car = (to_cars[:, None] + metres[2:] < metres[0] + _SAME_LENGTH).any(axis=0)
    for index in np.lexsort((metres[0] + metres[1], behind_a_car))[:_REFUGES_TRIED]:
        path = site.path(start, Pose(*places[index].tolist()))
        if path and not through_cars:
            path = path_around(site, path, clearance, standing)
        if path:
            return [*path[:-1], path[-1]._replace(yaw=bearing(path[-2], path[-1]))]
    return None


def metres_to_clear(own: Reservation, other: Reservation) -> float:
    """Returns the metres that the car `own` must drive to get past the path of `other`.

    The result is 0 if `own` is already on that path.
    """
    apart = own.clearance + other.clearance + _DISC_STEP
    near = gaps(sampled(own.reserved_area, _DISC_STEP), other.path) < apart
    return 0.0 if near[0] else _DISC_STEP * float(np.flatnonzero(near).max(initial=0))


def deadlock_with(own: Reservation, others: Sequence[Reservation]) -> list[Reservation]:
    """Returns the cars that wait for this car while it waits for them, even indirectly."""
    waiting = [own, *(other for other in others if other.out and other.waits_for_path)]
    waits_for = np.array(
        [[b is not a and hinders(b, a.path, a.clearance) for b in waiting] for a in waiting]
    )
    for _ in range(len(waiting).bit_length()):  # the transitive closure, by squaring
        waits_for |= waits_for @ waits_for
    mutual = waits_for[0] & waits_for[:, 0]
    return [car for car, locked in zip(waiting[1:], mutual[1:], strict=True) if locked]
