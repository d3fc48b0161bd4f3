"""How well single scans tell a lost car from one among people and moved furniture.

usage: python benchmarks/localisation.py [MAP.yaml ...] [CARMEN.log.gz ...] [--poses 100]

A Nav2 map, the office and generated floors are seen by the simulated lidar. A CARMEN log with
corrected poses has real scans: its even scans make the map, and its odd ones are judged.
"""

import argparse
import gzip
import math
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from generated_sites import write_site

from ctmc_ros.cli.table import format_table
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import ScanView, from_frame
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.sim.scene import Scene, person
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.pose_check import PoseCheck
from ctmc_ros.site.scan_matching import Tolerance, sample_returns
from ctmc_ros.site.site import Site

CELL = 0.05  # m
RIGHT = Tolerance(0.2, 0.2)  # a pose this near the truth is right; a log's own poses err too
COLUMNS = ("false alarms", "with furniture moved", "noticed", "found", "found wrongly")


def simulated(scenario, count, rng):
    """Yields the map, a true pose, and its scan. Every other scan is of a rearranged site."""
    site = Site(scenario)
    free = site.grid.to_points(np.argwhere(~site.grid.blocked))
    free = free[rng.choice(len(free), 20 * count)]
    free = free[(site.clearance(free) > 0.3) & site.leads_home(free)]
    plain = Scene(site)
    for number, (x, y) in enumerate(free[:count].tolist()):
        pose, scene = Pose(x, y, rng.uniform(-math.pi, math.pi)), plain
        if rearranged := number % 2 == 1:
            scene = rearrange(scenario, pose, rng)
        view = ScanView(scene.scan(pose, [], rng), Mounting())
        yield site.grid, pose, view.points[view.seen], view.step, rearranged


def rearrange(scenario, car, rng):
    """Shifts half of the furniture by about 0.5 m, and adds two people and two boxes nearby."""
    obstacles = [
        each
        if "wall" in each.name or rng.random() < 0.5
        else replace(each, x=each.x + rng.normal(0, 0.4), y=each.y + rng.normal(0, 0.4))
        for each in scenario.obstacles
    ]
    try:
        site = Site(replace(scenario, obstacles=tuple(obstacles), depot=car))
    except InputError:  # a piece has landed on the car
        return rearrange(scenario, car, rng)
    scene = Scene(site)
    for number in range(4):
        place = car._replace(yaw=rng.uniform(0, math.tau)).ahead(rng.uniform(0.7, 2.0))
        box = Obstacle(place.x, place.y, rng.uniform(0.3, 0.8), rng.uniform(0.3, 1.2), place.yaw)
        scene.put(str(number), *(person(*place) if number < 2 else [box]))
    return scene


def recorded(path, count, rng):
    """Like `simulated`. A line has a count, that many ranges over 180 degrees, and a pose."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        rows = [line.split()[1:] for line in lines if line.startswith("FLASER")]
    scans = []
    for row in rows:
        rays = int(row[0])
        ranges, pose = np.array(row[1 : rays + 1], float), map(float, row[rays + 1 : rays + 4])
        points = ranges * np.exp(1j * np.linspace(-math.pi / 2, math.pi / 2, rays))
        scans.append((Pose(*pose), points[(ranges > 0.05) & (ranges < 12)], math.pi / rays))
    grid = mapped(scans[::2])
    for number in rng.permutation(range(1, len(scans), 2))[:count]:
        yield grid, *scans[number], False


def mapped(scans):
    """A cell is occupied if a quarter of the rays that reach it end there, as in GMapping."""
    ends = np.concatenate([from_frame(points, pose) for pose, points, _ in scans])
    origin = Pose(ends.real.min() - 1, ends.imag.min() - 1)
    shape = int((np.ptp(ends.imag) + 2) / CELL), int((np.ptp(ends.real) + 2) / CELL)
    hits, visits = np.zeros(shape), np.zeros(shape)
    for pose, points, _ in scans:
        steps = np.arange(CELL, 12, CELL)
        passed = (points / abs(points))[:, None] * steps
        passed = passed[steps < abs(points)[:, None] - CELL]
        for counts, part in ((hits, points), (visits, np.concatenate([points, passed]))):
            cells = from_frame(part, origin.relative(pose)) / CELL
            np.add.at(counts, (cells.imag.astype(int), cells.real.astype(int)), 1)
    return Grid(hits > visits / 4, visits == 0, CELL, origin)


def measure(cases, rng):
    hits, tries, seconds, check = Counter(), Counter(), [], None
    for grid, truth, points, step, rearranged in cases:
        check = check or PoseCheck(grid)
        sample, _ = sample_returns(points, step)
        if not len(sample):
            continue
        error = Pose(*rng.normal(0, (0.07, 0.07, 0.08)).tolist())
        shift = Pose(0, 0, rng.uniform(0, math.tau)).ahead(rng.uniform(0.5, 2.0))
        turn = rng.choice([0.0, rng.uniform(-math.pi, math.pi)])
        right, wrong = truth.compose(error), truth.compose(shift._replace(yaw=turn))
        # A false alarm is counted at the worst moment, when a perfect fit has just been spoilt.
        near = check.near(sample, right)
        alarm = check.judge(sample, right, near, earlier_score=1.0).refuted
        began = time.process_time()
        noticed = check.judge(sample, wrong, check.near(sample, wrong), near.score).refuted
        seconds.append(time.process_time() - began)
        found = check.locate(sample, wrong)
        is_right = found is not None and RIGHT.covers(found, truth)
        outcomes = {COLUMNS[1 if rearranged else 0]: alarm, "noticed": noticed, "found": is_right}
        outcomes["found wrongly"] = found is not None and not is_right
        hits.update(key for key, happened in outcomes.items() if happened)
        tries.update(list(outcomes))
    return [*(f"{hits[key]} of {tries[key]}" for key in COLUMNS), f"{1e3 * np.mean(seconds):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--poses", type=int, default=100, help="on each site")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, office, rows = np.random.default_rng(args.seed), load_scenario("office"), []
    with tempfile.TemporaryDirectory() as name:
        maps = [Path(name) / kind / "map.yaml" for kind in ("slam", "chairs")]
        for path in maps:
            write_site(path.parent, path.parent.name, 15, 10, 1, args.seed)
        for path in [None, *maps, *args.files]:
            if path is None:
                label, cases = "office", simulated(office, args.poses, rng)
            elif path.suffix == ".yaml":
                scenario = replace(office, obstacles=(), sensors=(), tasks=(), map=path.resolve())
                label = path.parent.name if path in maps else path.stem
                cases = simulated(scenario, args.poses, rng)
            else:
                label, cases = path.name.partition(".")[0], recorded(path, args.poses, rng)
            rows.append([label, *measure(cases, rng)])
    print(format_table(["site", *COLUMNS, "CPU ms a search"], rows, "<>>>>>>"))


if __name__ == "__main__":
    main()
