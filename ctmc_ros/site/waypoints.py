"""The points at which a shortest path can bend: round corners and sensors, and in narrow gaps."""

import math

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.errors import InputError
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import BUFFER, SIDES, TO_VERTEX, norm, ring
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.grid import tiles

MOST_WAYPOINTS = 300_000  # a map that needs more is refused, to bound the time and the memory

# These lengths are in multiples of the clearance that the car prefers. The first three are the
# distances between waypoints at corners, along walls and in narrow passages.
_CORNER_SPACING = 1.5
_WALL_SPACING = 10.0
_GAP_SPACING = 0.7
# A point of the obstacles' outline is a convex corner only if the clearance grows by this much
# along the tangent.
_LEAST_BULGE = 0.05


def waypoints(space: FreeSpace) -> Floats:
    """Returns the roadmap's vertices as an (n, 2) array. They all lie in free space."""
    found = [_round_sensors(space), _between_sensors(space)]
    if (field := space.field) is not None:
        for rows, columns in tiles(field.cells.shape, "finding corners"):
            clearance, offset = field.cells[rows, columns], np.array([rows.start, columns.start])
            outline = TO_VERTEX * space.wanted_clearance
            cell = field.grid.resolution
            near = (clearance >= space.least_clearance) & (clearance < outline + cell)
            cells = np.argwhere(near & (clearance >= outline)) + offset
            found.append(_round_obstacles(field, cells.T.astype(float), outline))
            cells = np.argwhere(near) + offset
            found.append(_in_gaps(field, cells.T, _GAP_SPACING * space.wanted_clearance))
            if sum(map(len, found)) > MOST_WAYPOINTS:
                raise InputError(
                    f"map: has more than {MOST_WAYPOINTS:,} corners and gaps to find paths among; "
                    "crop it to the sensors' surroundings, or erase its specks"
                )
    points = np.vstack(found)
    free: Floats = points[space.contains(points)]
    return free


def _round_sensors(space: FreeSpace) -> Floats:
    """Returns a polygon round each sensor, and the middle of any narrow gap to an obstacle."""
    discs = space.discs
    outer = (discs.radii + BUFFER) * TO_VERTEX
    vertices = discs.polygons()
    vertices = vertices[discs.slack(vertices) >= BUFFER / 2]
    if space.field is None:
        return vertices
    near_wall = space.clearance(discs.centres) < outer + space.wanted_clearance
    radii = np.linspace(discs.radii, outer, 8)[1:, near_wall].T
    rays = discs.centres[near_wall, None, None] + radii[:, None, :, None] * ring(16)[:, None]
    rays = rays.reshape(-1, radii.shape[1], 2)
    slack = space.slack(rays.reshape(-1, 2)).reshape(rays.shape[:2])
    best = slack.argmax(axis=1)
    middles = rays[np.arange(len(rays)), best]
    crowded = space.clearance(middles) - space.least_clearance < 2 * BUFFER
    return np.vstack([vertices, middles[crowded]])


def _between_sensors(space: FreeSpace) -> Floats:
    """Returns the middle of each narrow gap between sensors, and a point at each end of the gap."""
    middles, through = space.discs.narrow_gaps(widest=4 * BUFFER)
    depth = float(space.discs.radii.max(initial=0))
    mouths = np.vstack([middles + depth * through, middles - depth * through])
    # In a regular layout the ends of several gaps nearly coincide.
    first = np.unique(np.floor(mouths / BUFFER), axis=0, return_index=True)[1]
    return np.vstack([middles, mouths[first]])


def _round_obstacles(field: Clearance, cells: Floats, outline: float) -> Floats:
    """Returns the convex corners of the obstacles' outline, and a few points along its walls.

    The outline runs at `outline` metres from the obstacles, through the (2, n) `cells`. `field`
    gives the distance to the nearest obstacle.
    """
    size = field.grid.resolution
    reach = max(outline / size, 1.0)  # cells
    probes = np.eye(2)[..., None] * max(reach / 4, 0.5)
    slopes = np.stack(
        [field.interpolate(cells + probe) - field.interpolate(cells - probe) for probe in probes]
    )
    outward = slopes / np.maximum(norm(slopes.T), 1e-9)
    clearance = field.interpolate(cells)
    aside = outward[::-1] * np.array([[0.7], [-0.7]]) * reach
    bulge = (field.interpolate(cells + aside) + field.interpolate(cells - aside)) / 2 - clearance
    turn = np.arctan2(*outward) * SIDES / math.tau % SIDES
    side, off_vertex = np.floor(turn), abs(turn % 1 - 0.5)

    corners = np.flatnonzero((bulge > _LEAST_BULGE * outline) & (off_vertex < 0.3))
    if reach > 2:  # on a coarser grid, a corner is one cell
        keys = np.vstack([cells // (_CORNER_SPACING * reach), side])
        corners = corners[_best_of_each(keys[:, corners], off_vertex[corners])]
        corners = corners[
            _without_duplicates(cells[:, corners], side[corners], _CORNER_SPACING * reach)
        ]
    rank = -bulge
    rank[corners] = -np.inf
    facing = np.floor(turn / 2 + 0.5) % (SIDES / 2)
    along_walls = _best_of_each(np.vstack([cells // (_WALL_SPACING * reach), facing]), rank)
    # Where two walls meet, one waypoint is enough for both walls.
    along_walls = along_walls[
        _best_of_each(cells[:, along_walls] // (2 * reach), rank[along_walls])
    ]
    chosen = np.union1d(corners, along_walls)
    return field.grid.to_points((cells - outward * (clearance - outline) / size)[:, chosen].T)


def _without_duplicates(cells: Floats, sides: Floats, spacing: float) -> Ints:
    """Returns the indices of the corners to keep.

    A corner that was found in two adjacent blocks of cells is kept only once.
    """
    return _best_of_each(np.vstack([(cells + spacing / 4) // (spacing / 2), sides]), sides)


def _in_gaps(field: Clearance, cells: Ints, spacing: float) -> Floats:
    """Returns a chain of points along each passage's middle, from (2, n) cells near obstacles."""
    size, last = field.grid.resolution, np.array(field.cells.shape)[:, None] - 1
    cells = cells[:, ((cells > 0) & (cells < last)).all(axis=0)]
    flat, clearance = cells[0] * field.cells.shape[1] + cells[1], field.cells.ravel()
    middles, heights = [], []
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        step = math.hypot(down, right) * size
        across = down * field.cells.shape[1] + right
        along = right * field.cells.shape[1] - down
        here, before, after = clearance[flat], clearance[flat - across], clearance[flat + across]
        drop = here - np.minimum(before, after)
        ridge = (here >= before) & (here >= after) & (drop > 0.4 * step)
        # A ridge of the distance field that climbs steeply only leads into a corner.
        ridge &= abs(clearance[flat + along] - clearance[flat - along]) < 1.2 * step
        shift = (after - before)[ridge] / (2 * drop[ridge])
        middles.append(cells[:, ridge] + shift * np.array([[down], [right]]))
        heights.append(here[ridge])
    found = np.hstack(middles)
    chosen = _best_of_each(found // max(spacing / size, 1), -np.concatenate(heights))
    return field.grid.to_points(found[:, chosen].T)


def _best_of_each(keys: Floats, rank: Floats) -> Ints:
    """Groups the columns by their keys, and returns the index of each group's lowest rank."""
    order = np.lexsort((rank, *keys))
    first = np.ones(len(order), dtype=bool)
    first[1:] = np.diff(keys[:, order], axis=1).any(axis=0)
    chosen: Ints = order[first]
    return chosen
