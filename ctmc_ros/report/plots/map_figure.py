"""A picture with a heading, a map of the site, a legend, and space for a panel on the right."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Located, Pose, bearing, distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.report import output
from ctmc_ros.report.labels import Label, place_labels
from ctmc_ros.report.scenery import COLOURS, Scenery
from ctmc_ros.report.wording import shorten

# The metadata field that marks a file as ours.
_SIGNED_FIELD = {".png": "Software", ".svg": "Creator"}
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.7, 0.3, 0.95, 1.3  # inches round the map
_LINE = 0.19  # inches for a line of notes
_ARROW_SPACING = 1.3  # inches
_LEGEND_COLUMN = 1.7  # inches
_STYLE = {"font.size": 9, "text.color": COLOURS["ink"], "svg.fonttype": "none"}


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _SIGNED_FIELD:
        raise InputError(f"{path}: a picture's name must end in {' or '.join(_SIGNED_FIELD)}")
    output.check_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    check_picture_path(path)
    suffix, content = path.suffix.lower(), io.BytesIO()
    metadata = {_SIGNED_FIELD[suffix]: output.SIGNATURE}
    figure.savefig(content, format=suffix[1:], dpi=110, metadata=metadata)
    output.write(path, content.getvalue())


def verbatim(text: str) -> str:
    """Escape dollar signs, as Matplotlib reads what lies between them as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


@contextmanager
def plain_style() -> Iterator[None]:
    """Ignore the user's matplotlibrc, which could make Matplotlib read sensor names as LaTeX."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class MapFigure:
    def __init__(
        self,
        scenario: Scenario,
        scenery: Scenery,
        *,
        panel_width: float = 0.0,
        notes: Sequence[str] = (),
    ) -> None:
        """Draw the site and the depots. `scenery` has the obstacles, the map and the area in view.

        `panel_width` and all other lengths on the figure are in inches.
        """
        self._scenery = scenery
        self._legend: dict[str, Any] = {}
        self._route: list[Located] = []
        crowded = len(scenario.sensors) > 60
        self.marker_size = 11.0 if crowded else 15.0  # points
        self._font_size = 7.5 if crowded else 9.0
        extent = scenery.high - scenery.low
        self._metres_an_inch = float(extent.max()) / (9.0 if len(scenario.sensors) > 30 else 7.0)
        width, self.height = (extent / self._metres_an_inch).tolist()
        self._panel_left = _LEFT + width + _RIGHT
        full_width = max(self._panel_left + panel_width, 7.2)
        lines = [
            line
            for note in [*notes, scenery.warning]
            for line in textwrap.wrap(note, int(14 * (full_width - 1)), max_lines=3)
        ]
        self._bottom = _BELOW + _LINE * len(lines)
        self.figure = Figure(figsize=(full_width, self._bottom + self.height + _ABOVE))
        for row, line in enumerate(reversed(lines)):
            self._write(0.15 + row * _LINE, line)
        self.map = self._add_axes(_LEFT, width)
        self._draw_site()
        self.mark(scenario.depots, "depot", marker="s", color=COLOURS["ink"], ms=9, zorder=6)
        cars: dict[tuple[float, float], list[str]] = {}
        for car in scenario.cars:
            cars.setdefault(car.depot[:2], []).append(car.id)
        # The last argument, `True`, shows a depot's label even if it overlaps other labels.
        self._depots = [
            Label(shorten(f"depot {', '.join(ids)}", 24) if len(cars) > 1 else "depot", *at, True)
            for at, ids in cars.items()
        ]

    def heading(self, title: str, subtitle: str) -> None:
        top = self._bottom + self.height
        self._write(top + 0.58, title, size=13, weight="bold")
        self._write(top + 0.33, subtitle, size=10, color=COLOURS["faint"])

    def panel(self, offset: float, width: float) -> Axes:
        return self._add_axes(self._panel_left + offset, width)

    def mark(self, places: Sequence[Located], meaning: str = "", **options: Any) -> None:
        """Draw markers. `meaning` is their text in the legend, and `options` go to Matplotlib."""
        options = {"marker": "o", "ms": self.marker_size, "ls": "", "zorder": 5, **options}
        self.map.plot([place.x for place in places], [place.y for place in places], **options)
        if places and meaning:
            self.add_to_legend(meaning, **options)

    def add_to_legend(self, meaning: str, **options: Any) -> None:
        self._legend[meaning] = Line2D([], [], **{**options, "ms": min(options.get("ms", 9), 9)})

    def route(self, path: Sequence[Pose], meaning: str, *, arrows: bool, **options: Any) -> None:
        if len(path) < 2:
            return
        self._route += path
        self.map.plot([pose.x for pose in path], [pose.y for pose in path], zorder=3, **options)
        self.add_to_legend(meaning, **options)
        if arrows:
            for pose in _poses_along(path, _ARROW_SPACING * self._metres_an_inch):
                head = np.array([(1, 0), (-1, 0.8), (-0.5, 0), (-1, -0.8), (1, 0)])
                turned = Affine2D().rotate(pose.yaw).transform(head)
                self.mark([pose], marker=turned, ms=9, mew=0, color=options["color"], zorder=3)

    def label(self, labels: Sequence[Label]) -> None:
        """Draw the labels. Call this after drawing the routes, so that labels avoid the routes."""
        metres_a_point = self._metres_an_inch / 72
        plate = {"boxstyle": "round,pad=0.15", "fc": self._scenery.ground, "lw": 0, "alpha": 0.85}
        for label, x, y in place_labels(
            [*self._depots, *labels],
            self._route,
            (self._scenery.low, self._scenery.high),
            self._font_size * metres_a_point,
            self.marker_size / 2 * metres_a_point,
        ):
            self.map.text(
                x,
                y,
                verbatim(label.text),
                size=self._font_size,
                color=COLOURS["ink" if label.needed else "faint"],
                ha="center",
                va="center",
                bbox=plate,
                zorder=8,
            )

    def save(self, path: Path) -> None:
        width, height = self.figure.get_size_inches()
        rows = math.ceil(len(self._legend) / (width // _LEGEND_COLUMN))
        self.figure.legend(
            self._legend.values(),
            self._legend.keys(),
            loc="upper left",
            bbox_to_anchor=((_LEFT - 0.1) / width, (self._bottom - 0.5) / height),
            ncol=math.ceil(len(self._legend) / rows),
            columnspacing=1.4,
            frameon=False,
        )
        save_figure(self.figure, path)

    def _add_axes(self, left: float, width: float) -> Axes:
        across, up = self.figure.get_size_inches()
        return self.figure.add_axes(
            (left / across, self._bottom / up, width / across, self.height / up)
        )

    def _write(self, height: float, text: str, **options: Any) -> None:
        """Write a line of text `height` inches above the figure's lower edge."""
        inches = self.figure.dpi_scale_trans
        self.figure.text(_LEFT, height, verbatim(text), transform=inches, **options)

    def _draw_site(self) -> None:
        scenery, axes = self._scenery, self.map
        if (grid := scenery.grid) is not None:
            rows, columns = grid.occupied.shape
            place = Affine2D().scale(grid.resolution).rotate(grid.origin.yaw)
            axes.imshow(
                scenery.map_image(grid).convert("RGB"),
                origin="lower",
                extent=(0, columns, 0, rows),
                transform=place.translate(grid.origin.x, grid.origin.y) + axes.transData,
                aspect="auto",
            )
            self._legend["unknown"] = Patch(color=COLOURS["unknown"])
        if grid is not None or scenery.outlines:
            self._legend["obstacle"] = Patch(color=COLOURS["obstacle"])
        for line in scenery.markings:
            axes.plot(*line.T, color=scenery.paint, lw=1.8, zorder=1)
        for outline in scenery.outlines:
            axes.add_patch(Polygon(outline, color=COLOURS["obstacle"], lw=0.8, zorder=2))
        axes.set(xlabel="x (m)", ylabel="y (m)", facecolor=scenery.background)
        axes.set(xlim=(scenery.low[0], scenery.high[0]), ylim=(scenery.low[1], scenery.high[1]))
        axes.tick_params(colors=COLOURS["faint"])
        for spine in axes.spines.values():
            spine.set_color(COLOURS["initial"])


def _poses_along(path: Sequence[Pose], spacing: float) -> Iterator[Pose]:
    """Evenly spaced poses on a path, each facing in the direction of travel."""
    due = spacing / 2
    for here, there in pairwise(path):
        length = distance(here, there)
        for step in range(math.ceil((length - due) / spacing)):
            yield Pose(here.x, here.y, bearing(here, there)).ahead(due + step * spacing)
        due = (due - length) % spacing
