"""Instances for planner.py: read from folders, or drawn at random in the same kinds."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ctmc_ros.model.costs import paper_costs
from ctmc_ros.model.files.reading import load_scenario, scenario_from_data
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.paper_settings import SIMULATION
from ctmc_ros.site.pricing import price
from ctmc_ros.site.site import Site


@dataclass(frozen=True)
class Instance:
    name: str
    problem: Problem
    best: float | None = None  # the best known utility
    rc_ratio: float | None = None
    depot_score: float = 0.0  # published orienteering scores include it


def read_cases(folder: Path, *patterns: str) -> list[Instance]:
    """Scenarios NAME.json, with `best` and `rc_ratio` under each NAME in expected.json."""
    expected = json.loads((folder / "expected.json").read_text())
    instances = []
    for name, known in expected.items():
        if any(Path(name).match(pattern) for pattern in patterns):
            scenario = load_scenario(folder / f"{name}.json")
            problem = price(scenario, Site(scenario), paper_costs(scenario)).problem
            instances.append(Instance(name, problem, known["best"], known["rc_ratio"]))
    return instances


def read_oplib(folder: Path) -> list[Instance]:
    """OPLib's NAME.oplib files with EUC_2D distances, each beside a published NAME.sol."""
    instances = []
    for path in sorted(folder.glob("*.oplib")):
        fields, sections = _read_tsplib(path)
        if fields["EDGE_WEIGHT_TYPE"] != "EUC_2D" or sections["DEPOT_SECTION"][0] != [1]:
            raise SystemExit(f"{path}: only EUC_2D with node 1 as the depot is read")
        points = np.array(sections["NODE_COORD_SECTION"])[:, 1:]
        scores = np.array(sections["NODE_SCORE_SECTION"])[:, 1]
        problem = orienteering(points, scores[1:], float(fields["COST_LIMIT"]))
        best = float(_read_tsplib(path.with_suffix(".sol"))[0]["ROUTE_SCORE"])
        instances.append(Instance(path.stem, problem, best, depot_score=float(scores[0])))
    return sorted(instances, key=lambda instance: len(instance.problem.charge))


def read_top(folder: Path):
    """Chao, Golden and Wasil's NAME.txt files, as scenarios with their scores in best_known.csv."""
    with (folder / "best_known.csv").open(encoding="utf-8") as file:
        best = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    for path in sorted(folder.glob("*.txt")):
        lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
        cars, budget, rows = int(lines[1][1]), float(lines[2][1]), np.array(lines[3:], dtype=float)
        # The first row leaves the first point, and the first column reaches the last.
        metres = _distances(rows[:-1], rows[[-1, *range(1, len(rows) - 1)]])
        metres[0, 0] = 0.0
        places = {f"s{number}": row for number, row in enumerate(rows[1:-1].tolist(), start=1)}
        data = {
            "format": 1,
            "name": path.stem,
            "depot": {"x": rows[0, 0], "y": rows[0, 1]},
            "charger": {"budget": budget, "travel_cost": 1, "charge_cost": 0},
            "fleet": [{"id": f"c{number}"} for number in range(cars)],
            "sensors": [
                {"id": k, "x": x, "y": y, "capacity": 1} for k, (x, y, _) in places.items()
            ],
            "tasks": [
                {"id": k, "threshold": s, "weights": {k: s}} for k, (*_, s) in places.items()
            ],
            "distances": metres,
        }
        yield scenario_from_data(data), best[path.stem]


def _read_tsplib(path):
    fields, sections, rows = {}, {}, []
    for line in map(str.strip, path.read_text().splitlines()):
        if ":" in line:
            key, value = line.split(":", 1)
            fields[key.strip()] = value.strip()
        elif line.endswith("_SECTION"):
            rows = sections[line] = []
        elif line and line != "EOF":
            rows.append([float(word) for word in line.split()])
    return fields, sections


def orienteering(points, scores, limit) -> Problem:
    """One task a sensor, no charging cost, and distances rounded to whole numbers."""
    ones = np.ones(len(scores))
    travel = np.floor(_distances(points, points) + 0.5)
    return Problem(travel, 0 * ones, ones, np.diag(scores), scores, limit)


def draw_paper(sensors: int, seed: int) -> Instance:
    return Instance(
        f"drawn-paper-{sensors}-{seed}", replace(SIMULATION, sensors=sensors).draw(seed)
    )


def draw_contested(sensors: int, tasks: int, budget: float, seed: int) -> Instance:
    """One sensor to 25 square metres; each task is a place that its 3 to 12 nearest can serve."""
    rng = np.random.default_rng([sensors, seed])
    side = 5 * sensors**0.5
    points = rng.uniform(0, side, (sensors + 1, 2))
    apart = _distances(points[1:], rng.uniform(0, side, (tasks, 2)))
    near = apart.argsort(axis=0).argsort(axis=0) < rng.integers(3, 13, tasks)
    problem = Problem(
        travel=4 / 0.3 * _distances(points, points),
        charge=75 * rng.uniform(0.8, 1, sensors),
        capacity=np.ones(sensors),
        weights=rng.uniform(5, 20, near.shape) * near,
        thresholds=rng.uniform(8, 30, tasks),
        budget=budget,
    )
    return Instance(f"drawn-contested-{sensors}-{seed}", problem)


def draw_orienteering(nodes: int, seed: int) -> Instance:
    """Half the length of a full tour. Odd seeds score by distance from the depot, as gen3."""
    rng = np.random.default_rng([nodes, seed])
    points = rng.uniform(0, 1000, (nodes, 2))
    away = _distances(points[1:], points[:1])[:, 0]
    scores = 1 + np.floor(99 * (away / away.max() if seed % 2 else rng.random(nodes - 1)))
    limit = float(round(380 * nodes**0.5))
    return Instance(f"drawn-orienteering-{nodes}-{seed}", orienteering(points, scores, limit))


def _distances(these, those):
    return np.hypot(these[:, :1] - those[:, 0], these[:, 1:2] - those[:, 1])
