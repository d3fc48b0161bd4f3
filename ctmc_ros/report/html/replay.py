"""The data from which replay.js draws a mission. Places are in pixels, with y downwards."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ctmc_ros.model.geometry import Pose
from ctmc_ros.report.history import History
from ctmc_ros.report.labels import Label, place_labels
from ctmc_ros.report.scenery import Scenery

_VIEW_SIZE = 720  # pixels along the view's longer side
# Each entry maps a maximum number of sensors to a font size and a sensor's radius, in pixels.
_MARKER_SIZES = {15: (17, 12), 60: (14, 9), math.inf: (10, 6)}


class OtherCar(NamedTuple):
    """One tour of a car that was out at the same time."""

    name: str
    colour: str
    history: History
    start: float  # s from the start of the mission that is shown to the start of this tour


class Replay:
    """Converts a mission's `History`, which is its replayed journal, into data for JSON."""

    def __init__(self, history: History, others: Sequence[OtherCar] = ()) -> None:
        self._history, self._others = history, others
        self._driven = [pose for track in history.tracks() for pose in track]
        paths = {id(frame.path): frame.path for frame in history.frames}
        self._paths = list(paths.values())
        self._path_numbers = {key: number for number, key in enumerate(paths)}
        planned = [pose for path in self._paths for pose in path]
        nearby = [other.history.scenario.depot for other in others]
        self.scenery = Scenery(history.scenario, self._driven + planned + nearby)
        self._scale = _VIEW_SIZE / float((self.scenery.high - self.scenery.low).max())
        count = len(history.scenario.sensors)
        self._font, self._radius = next(
            sizes for most, sizes in _MARKER_SIZES.items() if count <= most
        )

    def data(self) -> dict[str, Any]:
        history, scenery = self._history, self.scenery
        scenario = history.scenario
        tours = {tour: n for n, tour in enumerate(dict.fromkeys(f.tour for f in history.frames))}
        return {
            "size": self._pixel((scenery.high[0], scenery.low[1])),
            "pixelsAMetre": self._scale,
            "font": self._font,
            "radius": self._radius,
            "background": scenery.background,
            "paint": scenery.paint,
            "map": self._map(),
            "markings": [self._pixels(line) for line in scenery.markings],
            "obstacles": [self._pixels(outline) for outline in scenery.outlines],
            "depot": self._pixel(scenario.depot),
            "labels": self._labels(),
            "charger": {
                "budget": scenario.charger.budget,
                "radius": scenario.charger.radius,
                "standOff": scenario.charger.stand_off,
                "beamWidth": scenario.link.beam_width,
            },
            "sensors": [self._sensor(key) for key in scenario.sensor_by_id],
            "paths": [self._pixels(path) for path in self._paths],
            "tours": list(tours),
            "others": [self._other(other) for other in self._others],
            "frames": [
                {
                    "t": frame.time,
                    "pose": frame.pose and self._pose(frame.pose),
                    "gap": frame.after_gap,
                    "rf": frame.rf,
                    "phase": frame.phase,
                    "sensor": frame.sensor_id,
                    "spent": round(sum(frame.energy.values()), 1),
                    "path": self._path_numbers[id(frame.path)],
                    "tour": tours[frame.tour],
                }
                for frame in history.frames
            ],
        }

    def _other(self, other: OtherCar) -> dict[str, Any]:
        frames = [
            {
                "t": round(other.start + frame.time, 3),
                "pose": frame.pose and self._pose(frame.pose),
                "gap": frame.after_gap,
                "rf": frame.rf,
            }
            for frame in other.history.frames
        ]
        return {"name": other.name, "colour": other.colour, "frames": frames}

    def _sensor(self, sensor_id: str) -> dict[str, Any]:
        history = self._history
        sensor = history.scenario.sensor_by_id[sensor_id]
        outcome = history.sensor_outcomes[sensor_id]
        return {
            "id": sensor_id,
            "at": self._pixel((sensor.x, sensor.y)),
            "capacity": sensor.capacity,
            "levels": [{"t": t, "held": float(f"{j:.4g}")} for t, j in history.levels[sensor_id]],
            "outcome": {"kind": outcome.kind.name.lower(), "t": outcome.time},
        }

    def _labels(self) -> list[dict[str, Any]]:
        depot = self._history.scenario.depot
        placed = place_labels(
            [Label("depot", depot.x, depot.y, needed=True), *self._history.labels()],
            self._driven,
            (self.scenery.low, self.scenery.high),
            self._font / self._scale,
            self._radius / self._scale,
        )
        return [
            {"text": label.text, "at": self._pixel((x, y)), "faint": not label.needed}
            for label, x, y in placed
        ]

    def _map(self) -> dict[str, Any] | None:
        """The attributes of an SVG image."""
        if (grid := self.scenery.grid) is None:
            return None
        image, content = self.scenery.map_image(grid), io.BytesIO()
        image.save(content, "PNG")
        x, y, degrees = self._pose(grid.origin)
        cell = grid.resolution * self._scale
        return {
            "href": "data:image/png;base64," + base64.b64encode(content.getvalue()).decode(),
            "width": image.width,
            "height": image.height,
            "transform": f"translate({x} {y}) rotate({degrees}) scale({cell} {-cell})",
        }

    def _pose(self, pose: Pose) -> list[float]:
        return [*self._pixel(pose), round(-math.degrees(pose.yaw), 2)]

    def _pixels(self, points: Iterable[Sequence[float]]) -> list[list[float]]:
        return [self._pixel(point) for point in points]

    def _pixel(self, point: Sequence[float]) -> list[float]:
        metres = point[0] - self.scenery.low[0], self.scenery.high[1] - point[1]
        return [round(float(each) * self._scale, 1) for each in metres]
