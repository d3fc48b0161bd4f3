"""The few places at which a short way can bend: round corners and sensors, and in narrow gaps."""

import math

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.errors import InputError
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import SIDES, SPARE, TO_VERTEX, norm, ring
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.grid import tiles

MOST_WAYPOINTS = 300_000

# These are in multiples of the wanted room.
_CORNER_SPACING = 1.5
_WALL_SPACING = 10.0
_GAP_SPACING = 0.7
_LEAST_BULGE = 0.05


def waypoints(space: FreeSpace) -> Floats:
    found = [_round_sensors(space), _between_sensors(space)]
    if (clearance := space.clearance) is not None:
        for rows, columns in tiles(clearance.cells.shape, "finding corners"):
            room, corner = clearance.cells[rows, columns], np.array([rows.start, columns.start])
            outline = TO_VERTEX * space.wanted_clearance
            cell = clearance.grid.resolution
            near = (room >= space.least_room) & (room < outline + cell)
            cells = np.argwhere(near & (room >= outline)) + corner
            found.append(_round_obstacles(clearance, cells.T.astype(float), outline))
            cells = np.argwhere(near) + corner
            found.append(_in_gaps(clearance, cells.T, _GAP_SPACING * space.wanted_clearance))
            if sum(map(len, found)) > MOST_WAYPOINTS:
                raise InputError(
                    f"map: has more than {MOST_WAYPOINTS:,} corners and gaps to find ways among; "
                    "crop it to the sensors' surroundings, or erase its specks"
                )
    points = np.vstack(found)
    free: Floats = points[space.holds(points)]
    return free


def _round_sensors(space: FreeSpace) -> Floats:
    """A polygon round each, and where something else crowds it, the middle of what is left."""
    discs = space.discs
    outer = (discs.radii + SPARE) * TO_VERTEX
    vertices = discs.polygons()
    vertices = vertices[discs.slack(vertices) >= SPARE / 2]
    if space.clearance is None:
        return vertices
    near_wall = space.room(discs.centres) < outer + space.wanted_clearance
    radii = np.linspace(discs.radii, outer, 8)[1:, near_wall].T
    rays = discs.centres[near_wall, None, None] + radii[:, None, :, None] * ring(16)[:, None]
    rays = rays.reshape(-1, radii.shape[1], 2)
    slack = space.slack(rays.reshape(-1, 2)).reshape(rays.shape[:2])
    best = slack.argmax(axis=1)
    middles = rays[np.arange(len(rays)), best]
    crowded = space.room(middles) - space.least_room < 2 * SPARE
    return np.vstack([vertices, middles[crowded]])


def _between_sensors(space: FreeSpace) -> Floats:
    """The middle of each narrow gap, and a place before and behind it."""
    middles, through = space.discs.gaps(widest=4 * SPARE)
    depth = float(space.discs.radii.max(initial=0))
    mouths = np.vstack([middles + depth * through, middles - depth * through])
    # In a regular layout the mouths of several gaps nearly coincide.
    first = np.unique(np.floor(mouths / SPARE), axis=0, return_index=True)[1]
    return np.vstack([middles, mouths[first]])


def _round_obstacles(clearance: Clearance, cells: Floats, outline: float) -> Floats:
    """Of (2, n) cells on the outline round the obstacles, its corners and a few along walls."""
    size = clearance.grid.resolution
    reach = max(outline / size, 1.0)  # cells
    probes = np.eye(2)[..., None] * max(reach / 4, 0.5)
    slopes = np.stack(
        [clearance.between(cells + probe) - clearance.between(cells - probe) for probe in probes]
    )
    outward = slopes / np.maximum(norm(slopes.T), 1e-9)
    room = clearance.between(cells)
    aside = outward[::-1] * np.array([[0.7], [-0.7]]) * reach
    bulge = (clearance.between(cells + aside) + clearance.between(cells - aside)) / 2 - room
    turn = np.arctan2(*outward) * SIDES / math.tau % SIDES
    side, off_vertex = np.floor(turn), abs(turn % 1 - 0.5)

    corners = np.flatnonzero((bulge > _LEAST_BULGE * outline) & (off_vertex < 0.3))
    if reach > 2:  # on a coarser grid, a corner is one cell
        keys = np.vstack([cells // (_CORNER_SPACING * reach), side])
        corners = corners[_best_of_each(keys[:, corners], off_vertex[corners])]
        corners = corners[_unrepeated(cells[:, corners], side[corners], _CORNER_SPACING * reach)]
    rank = -bulge
    rank[corners] = -np.inf
    facing = np.floor(turn / 2 + 0.5) % (SIDES / 2)
    along_walls = _best_of_each(np.vstack([cells // (_WALL_SPACING * reach), facing]), rank)
    # Two walls that meet need only one between them.
    along_walls = along_walls[
        _best_of_each(cells[:, along_walls] // (2 * reach), rank[along_walls])
    ]
    chosen = np.union1d(corners, along_walls)
    return clearance.grid.to_points((cells - outward * (room - outline) / size)[:, chosen].T)


def _unrepeated(cells: Floats, sides: Floats, spacing: float) -> Ints:
    """A corner on the border of two blocks is found in both; shifted blocks hold it once."""
    return _best_of_each(np.vstack([(cells + spacing / 4) // (spacing / 2), sides]), sides)


def _in_gaps(clearance: Clearance, cells: Ints, spacing: float) -> Floats:
    """Of (2, n) cells near obstacles, a chain along the middle of each passage."""
    size, last = clearance.grid.resolution, np.array(clearance.cells.shape)[:, None] - 1
    cells = cells[:, ((cells > 0) & (cells < last)).all(axis=0)]
    flat, room = cells[0] * clearance.cells.shape[1] + cells[1], clearance.cells.ravel()
    middles, rooms = [], []
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        step = math.hypot(down, right) * size
        across = down * clearance.cells.shape[1] + right
        along = right * clearance.cells.shape[1] - down
        here, before, after = room[flat], room[flat - across], room[flat + across]
        drop = here - np.minimum(before, after)
        ridge = (here >= before) & (here >= after) & (drop > 0.4 * step)
        # A ridge that climbs steeply only leads into a corner.
        ridge &= abs(room[flat + along] - room[flat - along]) < 1.2 * step
        shift = (after - before)[ridge] / (2 * drop[ridge])
        middles.append(cells[:, ridge] + shift * np.array([[down], [right]]))
        rooms.append(here[ridge])
    found = np.hstack(middles)
    chosen = _best_of_each(found // max(spacing / size, 1), -np.concatenate(rooms))
    return clearance.grid.to_points(found[:, chosen].T)


def _best_of_each(keys: Floats, rank: Floats) -> Ints:
    """Of the columns that have the same keys, the one with the lowest rank."""
    order = np.lexsort((rank, *keys))
    first = np.ones(len(order), dtype=bool)
    first[1:] = np.diff(keys[:, order], axis=1).any(axis=0)
    chosen: Ints = order[first]
    return chosen
