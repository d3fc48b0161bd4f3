"""Small scenarios, and obstacles for them."""

import json
import math

from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.geometry import Pose

THREE = {"a": (2, 0), "b": (3, 2), "c": (0, 3)}


def yard_data(places, budget=1000, charger=None, sensor=None, **more):
    """Each sensor has a task of its own that earns 10 a joule.

    A place is (x, y), or (x, y, that sensor's own keys). `sensor` has keys for all of them.
    """
    return {
        "format": 1,
        "name": "yard",
        "depot": {"x": 0, "y": 0},
        "charger": {"budget": budget, "travel_cost": 13.33, "charge_cost": 75} | (charger or {}),
        "sensors": [
            {"id": key, "x": x, "y": y, "capacity": 1} | (sensor or {}) | dict(*own)
            for key, (x, y, *own) in places.items()
        ],
        "tasks": [{"id": f"t{key}", "threshold": 20, "weights": {key: 10}} for key in places],
        **more,
    }


def yard(places, **changes):
    return scenario_from_data(yard_data(places, **changes))


def yard_file(path, places, **changes):
    path.write_text(json.dumps(yard_data(places, **changes)))
    return str(path)


def in_a_row(ids="abc"):
    """Places a metre apart, from (1, 1) on."""
    return {key: (n + 1, 1) for n, key in enumerate(ids)}


def wall(x0, y0, x1, y1):
    """Along an axis, 0.1 m thick."""
    size = {"width": abs(x1 - x0) + 0.1, "depth": abs(y1 - y0) + 0.1}
    return {"x": (x0 + x1) / 2, "y": (y0 + y1) / 2, **size}


def cage(x, y, half):
    left, right, low, high = x - half, x + half, y - half, y + half
    sides = [(left, low, right, low), (left, high, right, high), (left, low, left, high)]
    return [wall(*side) for side in [*sides, (right, low, right, high)]]


def clearance_at(place, obstacles):
    """Metres to the nearest exact outline, where the product goes by a grid."""
    rooms = []
    for thing in obstacles:
        x, y, _ = Pose(thing.x, thing.y, thing.yaw).relative(Pose(*place))
        outside = math.hypot(max(abs(x) - thing.width / 2, 0), max(abs(y) - thing.depth / 2, 0))
        rooms.append(outside - thing.radius)
    return min(rooms)
