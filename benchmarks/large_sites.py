"""Time and memory of the commands on large floors, and how well paths are priced there.

usage: python benchmarks/large_sites.py [FOLDER...] [--commands import plan simulate]

Each folder holds a map.yaml and a sensors.csv. With none, three floors are generated.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

from ctmc_ros.api import load_scenario
from ctmc_ros.cli.table import format_table
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.progress import supervised
from ctmc_ros.site.site import Site

GENERATOR = Path(__file__).with_name("generated_sites.py")
FLOORS = [(30, 20, 30), (100, 60, 300), (195, 195, 30)]
COMMANDS = ("import", "plan", "simulate")


def measured(*arguments):
    began = time.monotonic()
    process = subprocess.Popen(["ctmc", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        return "failed"
    seconds = f"{time.monotonic() - began:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} of CPU)"
    return f"{seconds}, {usage.ru_maxrss / 1e3:.0f} MB"


def pricing(scenario):
    """The range of price over length, and the longest that a request to stop could wait."""
    looks = [time.process_time()]
    with supervised(lambda: looks.append(time.process_time())):
        site = Site(scenario)
        points = np.array([(sensor.x + 0.6, sensor.y) for sensor in scenario.sensors])
        points = points[site.standable(points)]
        metres = site.lengths(points, points)
    wait = max(b - a for a, b in pairwise([*looks, time.process_time()]))
    pairs = [
        (a, b) for a, b in np.random.default_rng(0).integers(0, len(points), (300, 2)) if a != b
    ]
    ratios = [metres[a, b] / site.distance(Pose(*points[a]), Pose(*points[b])) for a, b in pairs]
    return [f"{min(ratios) - 1:+.1%} to {max(ratios) - 1:+.1%}", f"{wait:.2f} s"]


def row(folder, commands, work):
    scenario = work / f"{folder.name}.yaml"
    cells = [
        measured("import", folder / "sensors.csv", "--map", folder / "map.yaml", "-o", scenario)
    ]
    if "plan" in commands:
        cells.append(measured("plan", scenario, "--time-limit", 5))
    if "simulate" in commands:
        cells.append(measured("simulate", scenario))
    return [folder.name, *cells], scenario


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=COMMANDS)
    args = parser.parse_args()
    commands = [name for name in COMMANDS if name in ("import", *args.commands)]
    with tempfile.TemporaryDirectory() as name:
        work, folders = Path(name), args.folders
        for size in [] if folders else FLOORS:
            folders.append(work / "{}x{}m-{}".format(*size))
            generate = [sys.executable, GENERATOR, folders[-1], "floor", *map(str, size)]
            subprocess.run(generate, check=True)
        # This process stays small until the commands have run, as their peaks start from its own.
        rows = [row(folder.resolve(), commands, work) for folder in folders]
        table = [cells + pricing(load_scenario(scenario)) for cells, scenario in rows]
    header = ["Site", *commands, "Price over length", "Longest wait to stop"]
    print(format_table(header, table, "<" + ">" * (len(header) - 1)))


if __name__ == "__main__":
    main()
