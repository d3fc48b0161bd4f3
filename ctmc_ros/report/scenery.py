"""The colours, shapes and view of a site, which the plots and the replay page share."""

from collections.abc import Iterable

import numpy as np
from PIL import Image, ImageColor

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Located, Pose
from ctmc_ros.model.scenario import Obstacle, Scenario
from ctmc_ros.site.discs import ring
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.nav2_map import read_map

# The colours that carry a meaning are from Okabe and Ito's set, for colour-blind readers.
COLOURS = {
    "ink": "#1f2933",
    "faint": "#66727f",
    "obstacle": "#77828e",
    "unknown": "#d3d7dc",
    "initial": "#b4bcc4",
    "plan": "#0072b2",
    "charge": "#009e73",
    "beam": "#e69f00",
    "trouble": "#d55e00",
}
_CAR_COLOURS = ("#0072b2", "#cc79a7", "#009e73", "#e69f00", "#56b4e9", "#1f2933")
_GROUND_AND_PAINT = {"floor": ("#faf8f3", "#d9d3c3"), "grass": ("#dcebcf", "#ffffff")}
_SURROUNDINGS = 5.0  # at least this many metres of the site are shown round the sensors and route
_MARGIN = 0.05  # the border round the view, as a share of its longer side
_SLIMMEST = 0.45  # the least ratio of the view's shorter side to its longer one


def car_colour(rank: int) -> str:
    """The colour of the car with this index in its fleet."""
    return _CAR_COLOURS[rank % len(_CAR_COLOURS)]


class Scenery:
    """The site as seen from above, framed so that the sensors and the route are in view."""

    def __init__(self, scenario: Scenario, route: Iterable[Located]) -> None:
        self.ground, self.paint = _GROUND_AND_PAINT[scenario.ground]
        self.outlines = [_outline(obstacle) for obstacle in scenario.obstacles]
        self.markings = [np.array(line, dtype=float) for line in scenario.markings if line]
        self.grid: Grid | None = None
        self.warning = ""
        if scenario.map is not None:
            try:
                self.grid = read_map(scenario.map)
            except (InputError, OSError) as error:
                self.warning = f"The map is not drawn: {error}"
        self.background = self.ground if self.grid is None else COLOURS["unknown"]
        # The view's lower left and upper right corners, in metres.
        self.low, self.high = self._view([*scenario.depots, *scenario.sensors, *route])

    def map_image(self, grid: Grid) -> Image.Image:
        """An image with a pixel for each cell, with row 0 first."""
        image = Image.fromarray(np.where(grid.occupied, 2, grid.unknown).astype(np.uint8))
        colours = (self.ground, COLOURS["unknown"], COLOURS["obstacle"])
        image.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
        return image

    def _view(self, places: list[Located]) -> tuple[Floats, Floats]:
        """The lower left and the upper right corner of the view, in metres."""
        shown = np.array([(place.x, place.y) for place in places], dtype=float)
        parts = [shown, *self.outlines, *self.markings]
        if self.grid is not None:
            parts.append(_known_edge(self.grid))
        site = np.concatenate(parts)
        reach = max(_SURROUNDINGS, float(np.ptp(shown, axis=0).max()) / 2)
        low = np.maximum(site.min(axis=0), shown.min(axis=0) - reach)
        high = np.minimum(site.max(axis=0), shown.max(axis=0) + reach)
        longer = max(float((high - low).max()), 2.0)
        half = np.maximum(high - low, _SLIMMEST * longer) / 2 + _MARGIN * longer
        return (low + high) / 2 - half, (low + high) / 2 + half


def _outline(obstacle: Obstacle) -> Floats:
    if obstacle.radius:
        corners = obstacle.radius * ring(32)
    else:
        signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        corners = signs * (obstacle.width / 2, obstacle.depth / 2)
    centre = Pose(obstacle.x, obstacle.y, obstacle.yaw)
    return np.array([centre.compose(Pose(x, y))[:2] for x, y in corners])


def _known_edge(grid: Grid) -> Floats:
    """The first and last known cell of each row: a saved map is often mostly unknown border."""
    known = ~grid.unknown
    rows = np.flatnonzero(known.any(axis=1))
    first = known[rows].argmax(axis=1)
    last = known.shape[1] - 1 - known[rows, ::-1].argmax(axis=1)
    return grid.to_points(np.stack([np.tile(rows, 2), np.concatenate([first, last])], axis=1))
