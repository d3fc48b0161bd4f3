"""The static models of a scenario: ground, markings, obstacles, sensors and the depot."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.model.scenario import Obstacle, Scenario, Sensor
from ctmc_ros.sim.gazebo.map_walls import wall_boxes
from ctmc_ros.sim.gazebo.sdf import Colour, box, collision, cylinder, pose, visual
from ctmc_ros.site.extent import extent
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.nav2_map import read_map

Model = dict[str, Any]

_GROUNDS = {"floor": (0.62, 0.62, 0.6, 1), "grass": (0.16, 0.42, 0.16, 1)}
_WHITE = (0.95, 0.95, 0.95, 1)
_ORANGE = (1, 0.45, 0, 1)
_BLUE = (0.1, 0.35, 0.9, 1)
_BLACK = (0.1, 0.1, 0.1, 1)
_WOOD = (0.6, 0.42, 0.25, 1)
# An obstacle's colour is chosen by the last word of its name.
_COLOURS: dict[str, Colour] = {
    "wall": (0.85, 0.83, 0.78, 1),
    "plant": (0.15, 0.5, 0.2, 1),
    "cabinet": (0.35, 0.4, 0.47, 1),
    "post": _WHITE,
    "net": (0.95, 0.95, 0.95, 0.45),
}
_LINE_WIDTH = 0.12  # m, as on a pitch
_PAINT = 0.002  # m thick
_MAP_WALL_HEIGHT = 1.0  # m
_BODY_HEIGHT = 0.11  # m; a sensor is tall enough for the car's deck to hit, but below the lidar
_GROUND_MARGIN = 30.0  # m of ground beyond the site on each side
# The radius of the disc painted under a sensor, as a share of the site's diagonal.
_SPOT_SHARE = 0.012
_MIN_SPOT = 0.12  # m; the least radius of the disc under a sensor


def scenery(scenario: Scenario) -> list[Model]:
    low, high = extent(scenario)
    spot = max(_MIN_SPOT, _SPOT_SHARE * distance(low, high))
    depot = visual("spot", cylinder(2 * spot, _PAINT), (0, 0, 2 * _PAINT, 0), _BLUE)
    several = len(scenario.cars) > 1
    models = [
        _ground(scenario, low, high),
        *(
            _model(f"depot_{car.namespace}" if several else "depot", car.depot, visual=depot)
            for car in scenario.cars
        ),
        *(_obstacle(index, obstacle) for index, obstacle in enumerate(scenario.obstacles)),
        *_crossbar(scenario),
        *(_sensor(index, sensor, spot) for index, sensor in enumerate(scenario.sensors)),
    ]
    if scenario.map is not None:
        models.append(_map_walls(scenario, read_map(scenario.map)))
    return models


def _model(name: str, at: Pose, **parts: Any) -> Model:
    position = pose((at.x, at.y, 0, at.yaw))
    return {"@name": name, "static": True, "pose": position, "link": {"@name": "link", **parts}}


def _name(kind: str, index: int, label: str) -> str:
    """Return a model name that is unique, and has none of the characters that SDF reserves."""
    plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in label)
    return f"{kind}_{index}_{plain}".rstrip("_")


def _ground(scenario: Scenario, low: Pose, high: Pose) -> Model:
    size = (high.x - low.x + 2 * _GROUND_MARGIN, high.y - low.y + 2 * _GROUND_MARGIN)
    plane = {"plane": {"normal": (0, 0, 1), "size": size}}
    middle = ((low.x + high.x) / 2, (low.y + high.y) / 2, 0, 0)
    drawn = [visual("ground", plane, middle, _GROUNDS[scenario.ground])]
    for line in scenario.markings:
        for a, b in pairwise(Pose(*point) for point in line):
            stripe = box(distance(a, b) + _LINE_WIDTH, _LINE_WIDTH, _PAINT)
            position = ((a.x + b.x) / 2, (a.y + b.y) / 2, _PAINT, bearing(a, b))
            drawn.append(visual(f"marking_{len(drawn)}", stripe, position, _WHITE))
    flat = [{**part, "cast_shadows": False} for part in drawn]
    return _model("ground", Pose(0, 0), collision=collision("ground", plane, middle), visual=flat)


def _kind(obstacle: Obstacle) -> str:
    return obstacle.name.lower().rpartition(" ")[2]


def _obstacle(index: int, obstacle: Obstacle) -> Model:
    height = obstacle.height
    shape = box(obstacle.width, obstacle.depth, height)
    if obstacle.radius:
        shape = cylinder(obstacle.radius, height)
    position = (0, 0, height / 2, 0)
    return _model(
        _name("obstacle", index, obstacle.name),
        Pose(obstacle.x, obstacle.y, obstacle.yaw),
        collision=collision("body", shape, position),
        visual=visual("body", shape, position, _COLOURS.get(_kind(obstacle), _WOOD)),
    )


def _crossbar(scenario: Scenario) -> Iterator[Model]:
    """Yield a crossbar if two posts make a football goal. The bar has no collision shape."""
    posts = [obstacle for obstacle in scenario.obstacles if _kind(obstacle) == "post"]
    if len(posts) == 2:
        a, b = posts
        bar = box(distance(a, b) + _LINE_WIDTH, _LINE_WIDTH, _LINE_WIDTH)
        position = (distance(a, b) / 2, 0, min(a.height, b.height) + _LINE_WIDTH / 2, 0)
        at = Pose(a.x, a.y, bearing(a, b))
        yield _model("crossbar", at, visual=visual("bar", bar, position, _WHITE))


def _sensor(index: int, sensor: Sensor, spot: float) -> Model:
    """Return a sensor's visual model, which is below the lidar. `sensor_bodies` makes it solid."""
    parts = [
        visual("spot", cylinder(spot, _PAINT), (0, 0, 3 * _PAINT, 0), _ORANGE),
        visual("board", box(0.06, 0.08, 0.03), (0, 0, 0.015, 0), _BLACK),
        visual("antenna", box(0.01, 0.08, 0.07), (0.025, 0, 0.065, 0), _WHITE),
    ]
    at = Pose(sensor.x, sensor.y, sensor.facing or 0.0)
    return _model(_name("sensor", index, sensor.id), at, visual=parts)


def sensor_bodies(scenario: Scenario) -> Model:
    """Return the sensors' collision shapes, for any world that uses the scenario's frame."""
    height = _BODY_HEIGHT
    bodies = [
        collision(f"sensor_{index}", cylinder(s.radius, height), (s.x, s.y, height / 2, 0))
        for index, s in enumerate(scenario.sensors)
        if s.radius
    ]
    link = {"@name": "link", "collision": bodies}
    return {"@name": "sensor_bodies", "static": True, "link": link}


def _map_walls(scenario: Scenario, grid: Grid) -> Model:
    depots = [car.depot[:2] for car in scenario.cars]
    visited = np.array([*depots, *((at.x, at.y) for at in scenario.sensors)])
    solid, drawn, size = [], [], grid.resolution
    for index, wall in enumerate(wall_boxes(grid, visited)):
        shape = box(wall.length * size, wall.width * size, _MAP_WALL_HEIGHT)
        position = (wall.x * size, wall.y * size, _MAP_WALL_HEIGHT / 2, wall.yaw)
        solid.append(collision(f"wall_{index}", shape, position))
        drawn.append(visual(f"wall_{index}", shape, position, _COLOURS["wall"]))
    return _model("map_walls", grid.origin, collision=solid, visual=drawn)


def overview(scenario: Scenario) -> tuple[float, ...]:
    """Return a camera pose that shows the whole site from the south."""
    low, high = extent(scenario)
    away, pitch = 1.3 * max(distance(low, high), 3.0), 1.45
    x, y = (low.x + high.x) / 2, (low.y + high.y) / 2
    return x, y - away * math.cos(pitch), away * math.sin(pitch), 0, pitch, math.pi / 2
