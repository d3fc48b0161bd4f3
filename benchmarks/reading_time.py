"""Time and memory to read scenarios of growing size, and any that are in a folder.

Each file is read in a process of its own. Times are CPU seconds, the best of three.
"""

import argparse
import multiprocessing
import random
import resource
import tempfile
import time
from pathlib import Path

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario, scenario_from_data
from ctmc_ros.model.files.writing import write_scenario

# (sensors, tasks, weights a task, with distances), in steps of ten times the file's size.
SIZES = [(20 * scale, 10 * scale, 20, False) for scale in (1, 10, 100)]
SIZES += [(sensors, 10, 20, True) for sensors in (100, 316, 1000)]


def generate(path: Path, sensors: int, tasks: int, served: int, with_distances: bool) -> None:
    rng = random.Random(0)
    ids = [f"s{number}" for number in range(sensors)]
    data = {
        "format": 1,
        "depot": {"x": 0, "y": 0},
        "charger": {"budget": 3000, "travel_cost": 5, "charge_cost": 2},
        "sensors": [
            {"id": name, "x": rng.uniform(0, 99), "y": rng.uniform(0, 99), "capacity": 100}
            for name in ids
        ],
        "tasks": [
            {
                "id": f"t{number}",
                "threshold": 2000,
                "weights": {name: rng.uniform(5, 20) for name in rng.sample(ids, served)},
            }
            for number in range(tasks)
        ],
    }
    if with_distances:
        places = range(sensors + 1)
        data["distances"] = [[(a != b) * rng.uniform(1, 99) for a in places] for b in places]
    write_scenario(scenario_from_data(data), path)


def measure(path: Path) -> tuple[float, float]:
    load_scenario("office")  # imports are not part of the figure
    seconds = []
    for _ in range(3):
        began = time.process_time()
        load_scenario(path)
        seconds.append(time.process_time() - began)
    return min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="more scenarios, as .json or .yaml")
    folder = parser.parse_args().folder
    print(f"{'file':30}{'MB':>8}{'seconds':>9}{'s/MB':>7}{'peak MB':>9}")
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.Pool(1, maxtasksperchild=1) as pool,
    ):
        paths = sorted([*folder.glob("*.json"), *folder.glob("*.yaml")]) if folder else []
        for suffix in ("yaml", "json"):
            for size in SIZES:
                kind = "matrix" if size[3] else "sparse"
                paths.append(Path(scratch, f"{kind}-{size[0]}x{size[1]}.{suffix}"))
                pool.apply(generate, (paths[-1], *size))
        for path in paths:
            try:
                seconds, peak = pool.apply(measure, (path,))
            except InputError:
                print(f"{path.name:30}not a valid scenario")
                continue
            size = path.stat().st_size / 1e6
            print(f"{path.name:30}{size:8.3f}{seconds:9.3f}{seconds / size:7.2f}{peak:9.0f}")


if __name__ == "__main__":
    main()
