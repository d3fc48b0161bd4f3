"""PyVRP on an orienteering problem, for comparison. Written for PyVRP 0.14."""

import time

import numpy as np
import pyvrp

from ctmc_ros.model.problem import Problem


def pyvrp_score(
    problem: Problem,
    seconds: float,
    seed: int,
    prize_ratio: float,
    cars: int = 1,
    fineness: int = 10,
) -> float:
    """Vehicles with a longest distance, and optional clients with prizes.

    PyVRP minimises distance plus lost prizes, so all prizes together are scaled to `prize_ratio`
    times the distance limits. It counts in whole numbers, `fineness` to a unit of distance. Its
    clock is the planner's, and starts after the model has been built.
    """
    scores = problem.thresholds
    scale = prize_ratio * cars * problem.budget / scores.sum()
    travel = np.ceil(problem.travel * fineness - 1e-6).astype(np.int64)
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in travel],
        clients=[
            pyvrp.Client(node, prize=round(score * scale * fineness), required=False)
            for node, score in enumerate(scores, start=1)
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(cars, max_distance=int(problem.budget * fineness))],
        distance_matrices=[travel],
        duration_matrices=[np.zeros_like(travel)],
    )
    end = time.monotonic() + seconds
    best = pyvrp.solve(data, lambda _: time.monotonic() >= end, seed, collect_stats=False).best
    tours = [[visit.idx for visit in route if visit.is_client()] for route in best.routes()]
    return float(sum(scores[t].sum() for t in tours if problem.energy(t) <= problem.budget))
