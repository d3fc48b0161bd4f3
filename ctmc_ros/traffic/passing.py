"""Ways round other cars, and places to give way to them."""

from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.geometry import Pose, bearing
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.discs import ring
from ctmc_ros.site.site import Site
from ctmc_ros.site.straightening import sampled
from ctmc_ros.traffic.geometry import clears, gaps
from ctmc_ros.traffic.reservations import Reservation

_DISC_STEP = 0.3  # m between the discs that stand for a stretch of ground
_WITHIN_SPARE = 0.03  # m; a detour keeps a little more than it is asked to
_STOPPING_SHORT = 0.3  # m; stock Nav2 ends a leg 0.25 m from its goal
_REFUGE_RANGES = 0.6 * 1.35 ** np.arange(14)  # m, up to 30
_REFUGES_TRIED = 12
_SAME_WAY = 0.5  # m


def hinders(other: Reservation, way: Sequence[Pose], room: float) -> bool:
    """Stricter than the traffic control, so that a way stays good while a pose shifts a little."""
    return not clears(way, other.ground, room + other.room, within=0.005)


def is_free(approach: Approach, room: float, cars: Sequence[Reservation]) -> bool:
    ends = np.array([approach.begin[:2], approach.pose[:2]])
    return all(gaps(ends, car.ground).min() >= room + car.room for car in cars)


def at_rest(claim: Reservation) -> Reservation:
    """The car where it stands once it has driven what it has been granted.

    A silent one may have stopped anywhere on that way.
    """
    if claim.silent or not (claim.out and claim.drives):
        return claim
    return Reservation(claim.car, claim.way[-1], claim.room, out=True, busy_for=claim.busy_for)


def way_round(
    site: Site, path: Sequence[Pose], room: float, cars: Sequence[Reservation]
) -> list[Pose] | None:
    """The path, or else another between its ends, that clears these cars. None if there is none."""
    if not any(hinders(car, path, room) for car in cars):
        return list(path)
    if any(_occupies(car, path, room) for car in cars):
        return None
    centres = np.vstack([[car.pose[:2], *sampled(car.ground, _DISC_STEP)] for car in cars])
    avoided = [Pose(x, y) for x, y in np.unique(centres.round(2), axis=0).tolist()]
    radius = room + max(car.room for car in cars) - _WITHIN_SPARE
    way = site.path(path[0], path[-1], avoided, radius)
    return None if way is None or any(hinders(car, way, room) for car in cars) else way


def way_aside(
    site: Site, start: Pose, goal: Pose, room: float, others: Sequence[Reservation]
) -> list[Pose] | None:
    """To a place off every other car's way, from which the goal is then nearest."""
    here = np.array([start[:2]])
    places = (here + _REFUGE_RANGES[:, None, None] * ring(20)).reshape(-1, 2)
    for other in others:
        apart = room + other.room + _STOPPING_SHORT
        places = places[gaps(places, (other.pose, *other.way)) >= apart]
    places = places[site.clearance(places) >= site.margins.driving]
    places = places[site.standable(places)]
    standing = [at_rest(other) for other in others]
    ends = np.array([start[:2], goal[:2], *(other.pose[:2] for other in standing)])
    metres, between = site.lengths(ends, places), site.lengths(here, ends[2:])[0]
    # The shortest way to these leads past another car, so there may be no way at all.
    behind = (between[:, None] + metres[2:] < metres[0] + _SAME_WAY).any(axis=0)
    for index in np.lexsort((metres[0] + metres[1], behind))[:_REFUGES_TRIED]:
        way = site.path(start, Pose(*places[index].tolist()))
        if way and (way := way_round(site, way, room, standing)):
            return [*way[:-1], way[-1]._replace(yaw=bearing(way[-2], way[-1]))]
    return None


def metres_to_clear(own: Reservation, other: Reservation) -> float:
    """Until a driving car has left another's way behind; 0 if it is on that way already."""
    near = gaps(sampled(own.ground, _DISC_STEP), other.way) < own.room + other.room + _DISC_STEP
    return 0.0 if near[0] else _DISC_STEP * float(np.flatnonzero(near).max(initial=0))


def deadlock_with(own: Reservation, others: Sequence[Reservation]) -> list[Reservation]:
    """The other cars that wait for this one while it waits for them, directly or not."""
    waiting = [own, *(other for other in others if other.out and other.waits_for_a_way)]
    waits_for = np.array(
        [[b is not a and hinders(b, a.way, a.room) for b in waiting] for a in waiting]
    )
    for _ in range(len(waiting).bit_length()):
        waits_for |= waits_for @ waits_for
    mutual = waits_for[0] & waits_for[:, 0]
    return [claim for claim, locked in zip(waiting[1:], mutual[1:], strict=True) if locked]


def _occupies(car: Reservation, path: Sequence[Pose], room: float) -> bool:
    """Whether it leaves no room at the path's end."""
    start, end = gaps(np.array([path[0][:2], path[-1][:2]]), car.ground)
    return bool(end < min(room + car.room, start) - _WITHIN_SPARE)
