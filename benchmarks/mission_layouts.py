"""Seeded sites that no constant of the mission was chosen on."""

import numpy as np

from ctmc_ros.api import scenario_from_data
from ctmc_ros.model.robots import ROBOTS

KINDS = ("room", "yard", "workshop")


def generated(kind, seed):
    """A furnished room with the paper's car, an open yard, or a TurtleBot 4 among stock nodes."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    width, depth = rng.uniform(20, 30, 2) if kind == "yard" else rng.uniform(6, 9, 2)
    count = int(rng.integers(10, 15))
    obstacles = [] if kind == "yard" else walls(width, depth) + furniture(rng, width, depth)
    places = []
    while len(places) < count:
        place = rng.uniform(0.2, (width - 0.2, depth - 0.2))
        apart = all(np.hypot(*(place - other)) > 1.0 for other in [(0.8, 0.8), *places])
        if apart and not any(inside(place, box) for box in obstacles):
            places.append(place)
    capacity = 0.15 if kind == "workshop" else 1.0
    sensors = [
        {"id": f"s{n}", "x": x, "y": y, "capacity": capacity * rng.uniform(0.7, 1.3)}
        | ({"facing": np.arctan2(depth / 2 - y, width / 2 - x)} if n % 4 == 0 else {})
        for n, (x, y) in enumerate(places)
    ]
    tasks = [
        {
            "id": f"t{n}",
            "threshold": 20 * capacity,
            "weights": {s["id"]: rng.uniform(5, 20) for s in sensors if rng.random() < 0.4},
        }
        for n in range(count)
    ]
    budget = {"room": 1200, "yard": 2000, "workshop": 6500}[kind]
    data = {
        "format": 1,
        "name": f"{kind} {seed}",
        "depot": {"x": 0.8, "y": 0.8},
        "charger": {"budget": budget, "travel_cost": 13.33, "charge_cost": 75},
        "obstacles": obstacles,
        "sensors": sensors,
        "tasks": tasks,
    }
    if kind == "workshop":
        data["charger"] = vars(ROBOTS["turtlebot4"].charger(budget))
        data["radio"] = {"harvester": "p2110b"}
    return scenario_from_data(data)


def walls(width, depth):
    return [
        *({"x": width / 2, "y": y, "width": width + 0.2, "depth": 0.1} for y in (0, depth)),
        *({"x": x, "y": depth / 2, "width": 0.1, "depth": depth} for x in (0, width)),
    ]


def furniture(rng, width, depth):
    return [
        {"x": x, "y": y, "width": rng.uniform(0.4, 1.4), "depth": rng.uniform(0.4, 0.9)}
        for x, y in rng.uniform(2.2, (width - 0.5, depth - 0.5), (5, 2))
    ]


def inside(place, box):
    return (
        abs(place - (box["x"], box["y"])) < np.array([box["width"], box["depth"]]) / 2 + 0.1
    ).all()
