"""How often the RF guard blocks an empty beam, and how often it lets a person pass.

Every stop has a pose that is 0.15 m and 0.1 rad off, sensors surveyed to 5 cm, walls up to 3 cm
off the map along each axis, and one of two noisy lidars, which sees the sensors at half the stops.
"""

import argparse
import itertools
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctmc_ros.cli.arguments import positive_count
from ctmc_ros.cli.table import format_table
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.site.raster import site_grid

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.lidar import TURTLEBOT3, TURTLEBOT4, Stop, stops, walking_in

SCANS = 6
COLUMNS = ("empty beam blocked", "walks in", "crouched there", "stood there")


def measure(scenario, anywhere, count, seed, known):
    rng, grid = np.random.default_rng(seed), site_grid(scenario)
    wrong, tried, seconds = Counter(), Counter(), 0.0
    chosen = itertools.islice(stops(scenario, grid, rng, anywhere=anywhere), count)
    for n, (here, car, places) in enumerate(chosen):
        lidar, radius = (TURTLEBOT4, 0.17) if n % 2 else (TURTLEBOT3, 0.11)
        here = replace(here, charger=replace(here.charger, radius=radius))
        seen = places if n % 4 < 2 else []
        stop = Stop(
            here, grid, lidar, car, rng, error=(0.15, 0.1), seen=seen, warp=0.03, known=known
        )
        began = time.process_time()
        outcomes = [stop.problems([[]] * SCANS)[-1] is not None]
        seconds += time.process_time() - began
        trunk, legs = stop.person(crouching=True), stop.person(crouching=False)
        for frames in (
            legs and walking_in(legs),
            trunk and [trunk] * SCANS,
            legs and [legs] * SCANS,
        ):
            outcomes.append(frames and None in stop.problems(frames)[-4:])
        for column, outcome in zip(COLUMNS, outcomes, strict=True):
            tried[column] += outcome is not None
            wrong[column] += bool(outcome)
    rates = [f"{wrong[column]} of {tried[column]}" for column in COLUMNS]
    return [*rates, f"{1e3 * seconds / count / SCANS:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", type=Path, help="Nav2 maps to put sensors on as well")
    parser.add_argument("--stops", type=positive_count, default=500, help="on each site")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--unknown-mounting", action="store_true")
    args = parser.parse_args()
    field = load_scenario("soccer_field")
    shipped = ((name, load_scenario(name), False) for name in ("office", "soccer_field"))
    mapped = ((p.stem, replace(field, obstacles=(), map=p.resolve()), True) for p in args.maps)
    rows = [
        [name, *measure(scenario, anywhere, args.stops, args.seed, not args.unknown_mounting)]
        for name, scenario, anywhere in itertools.chain(shipped, mapped)
    ]
    print("People who passed, by how they came to be in the beam, follow the false alarms.")
    print(format_table(["site", *COLUMNS, "CPU ms a scan"], rows, "<>>>>>"))


if __name__ == "__main__":
    main()
