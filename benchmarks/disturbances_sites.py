"""The sites of disturbances.py, the things that it puts in the car's way, and exact gaps."""

from dataclasses import replace

import numpy as np

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Obstacle, Sensor, Task

QUICK = 0.2  # J; a sensor of this capacity is full after about 6 s of RF
AMPLE = 2000.0  # J; a budget that no trial uses up

# The flat's only door joins the hall, which has the depot, to the study in the east.
DOORWAY = Pose(3.4, 1.45)
DOOR_WIDTH = 0.9  # m
HALL_SENSOR, STUDY_SENSOR = "sofa", "desk"
_LEG_RADIUS, _STANCE = 0.055, 0.24  # m; the stance is between the centres of the legs

# A prop is a tuple of obstacles in a frame of its own, and it faces along x.
DOOR = (Obstacle(0.0, 0.0, width=0.04, depth=DOOR_WIDTH, height=1.0),)
PERSON = tuple(Obstacle(0.0, y, radius=_LEG_RADIUS) for y in (-_STANCE / 2, _STANCE / 2))
PERSON_WIDTH = _STANCE + 2 * _LEG_RADIUS


def office():
    return load_scenario("office")


def flat():
    """A furnished hall and study of 6 x 4.2 m together, with no symmetry."""
    south_jamb, north_jamb = DOORWAY.y - DOOR_WIDTH / 2, DOORWAY.y + DOOR_WIDTH / 2
    obstacles = (
        _box("south wall", -0.1, -0.1, 6.1, 0.0),
        _box("north wall", -0.1, 4.2, 6.1, 4.3),
        _box("west wall", -0.1, 0.0, 0.0, 4.2),
        _box("east wall", 6.0, 0.0, 6.1, 4.2),
        _box("short inner wall", DOORWAY.x - 0.05, 0.0, DOORWAY.x + 0.05, south_jamb),
        _box("long inner wall", DOORWAY.x - 0.05, north_jamb, DOORWAY.x + 0.05, 4.2),
        _box("sofa", 0.0, 3.5, 1.7, 4.2),
        _box("cabinet", 1.7, 0.0, 2.6, 0.35),
        _box("shelf", 3.0, 2.8, 3.35, 3.9),
        _box("desk", 4.6, 3.6, 6.0, 4.2),
        _box("chest", 5.5, 0.0, 6.0, 0.9),
        Obstacle(0.3, 2.1, radius=0.2, name="plant"),
        Obstacle(3.75, 3.8, radius=0.15, name="bin"),
    )
    places = {
        HALL_SENSOR: (1.1, 3.3),
        "shelf": (2.8, 3.4),
        STUDY_SENSOR: (5.3, 3.4),
        "chest": (5.3, 0.4),
    }
    sensors = tuple(Sensor(key, x, y, capacity=QUICK) for key, (x, y) in places.items())
    return replace(
        office(), name="flat", depot=Pose(0.7, 0.9), obstacles=obstacles, sensors=sensors
    )


def _box(name, west, south, east, north):
    x, y = (west + east) / 2, (south + north) / 2
    return Obstacle(x, y, width=east - west, depth=north - south, height=1.0, name=name)


def needing(site, sensor_ids, capacity=QUICK, budget=AMPLE):
    """The site with tasks for these sensors alone. The others stay, as things not to hit."""
    return replace(
        site,
        charger=replace(site.charger, budget=budget),
        sensors=tuple(replace(sensor, capacity=capacity) for sensor in site.sensors),
        tasks=tuple(Task(f"task_{key}", 100.0, {key: 10.0}) for key in sensor_ids),
    )


def needy(scenario):
    """The ids of the sensors that a mission should fill."""
    return [key for task in scenario.tasks for key in task.weights]


def rearranged(scenario):
    """The office with four pieces moved, the shelf gone and a new crate."""
    moves = {
        "table": {"x": 2.75, "y": 2.55, "yaw": 0.2},
        "desk": {"x": 1.45},
        "cabinet": {"x": 2.7},
        "plant": {"x": 0.3, "y": 3.6},
    }
    kept = [each for each in scenario.obstacles if each.name != "shelf"]
    moved = [replace(each, **moves.get(each.name, {})) for each in kept]
    crate = Obstacle(4.7, 1.2, width=0.5, depth=0.5, name="crate")
    return replace(scenario, obstacles=(*moved, crate))


def placed(prop, pose):
    """A prop's obstacles in the map's frame."""
    parts = [(part, pose.compose(Pose(part.x, part.y, part.yaw))) for part in prop]
    return [replace(part, x=at.x, y=at.y, yaw=at.yaw) for part, at in parts]


def solids(scenario):
    """All that the car can touch: walls, furniture and the sensors' bodies."""
    bodies = [Obstacle(s.x, s.y, radius=s.radius, name=f"sensor {s.id}") for s in scenario.sensors]
    return [*scenario.obstacles, *bodies]


def distances(points, obstacles):
    """The metres from points x + iy to each obstacle's exact outline, with a row an obstacle."""
    rows = []
    for each in obstacles:
        local = (np.asarray(points) - complex(each.x, each.y)) * np.exp(-1j * each.yaw)
        beyond_x = np.maximum(abs(local.real) - each.width / 2, 0)
        beyond_y = np.maximum(abs(local.imag) - each.depth / 2, 0)
        rows.append(np.hypot(beyond_x, beyond_y) - each.radius)
    return np.array(rows)


def is_indoors(scenario, place):
    """Whether a place is between the outer walls, which form a rectangle on both sites."""
    xs, ys = zip(*((each.x, each.y) for each in scenario.obstacles), strict=True)
    return min(xs) < place.x < max(xs) and min(ys) < place.y < max(ys)
