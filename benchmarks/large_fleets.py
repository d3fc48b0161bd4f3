"""How the time of `ctmc check` and `ctmc simulate` grows with the number of cars.

usage: python benchmarks/large_fleets.py [--cars 2 5 10 20 40] [--commands check simulate]

`check` gets cars that share one depot, and `simulate` cars with a depot each.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from large_sites import measured

from ctmc_ros.cli.table import format_table

COMMANDS = ("check", "simulate")
SIDE, SPACING = 7, 3.0  # sensors along a side of the square field, and metres between them


def scenario(cars, *, shared_depot):
    places = 2 + SPACING * np.indices((SIDE, SIDE)).reshape(2, -1).T
    places += np.random.default_rng(0).uniform(-0.5, 0.5, places.shape)
    sensors = [{"id": f"s{n}", "x": x, "y": y, "capacity": 1} for n, (x, y) in enumerate(places)]
    depots = np.linspace(0, 0 if shared_depot else SIDE * SPACING, cars)
    return {
        "format": 1,
        "depot": {"x": 0, "y": 0},
        "charger": {"budget": 900, "travel_cost": 13.33, "charge_cost": 75},
        "fleet": [{"id": f"c{n}", "depot": {"x": x, "y": 0}} for n, x in enumerate(depots)],
        "sensors": sensors,
        "tasks": [{"id": s["id"], "threshold": 10, "weights": {s["id"]: 10}} for s in sensors],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, nargs="+", default=[2, 5, 10, 20, 40])
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=COMMANDS)
    args = parser.parse_args()
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.json")
        for cars in args.cars:
            table.append([str(cars)])
            for command in args.commands:
                path.write_text(json.dumps(scenario(cars, shared_depot=command == "check")))
                table[-1].append(measured(command, path))
    print(format_table(["Cars", *args.commands], table, ">" * (len(args.commands) + 1)))


if __name__ == "__main__":
    main()
