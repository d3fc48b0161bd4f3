"""A linear programme for the best charges and allocations on given routes, over all periods.

An empty sensor loses nothing to drain, and a linear programme cannot express that. So the caller
says in which periods each sensor is *live*. A live sensor loses its drain and can serve tasks; in
the other periods it counts as empty. A *share* is the joules that one sensor spends on one task in
one period.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_matrix

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.routing.travel import Route
from ctmc_ros.service.scheduling.horizon import NEGLIGIBLE, Horizon, PeriodResult, simulate

# The objective's cost for the cars' energy, relative to the smallest task weight. It only breaks
# ties, so that the cheaper of two schedules with equal utility wins.
_ENERGY_COST = 1e-5
# The penalty for each joule of drain that a live sensor lacks, in multiples of the largest weight.
_UNPAID_DRAIN_COST = 30.0


@dataclass(frozen=True, eq=False)
class VisitPattern:
    """The discrete part of a schedule: the routes, and when each sensor is live."""

    routes: tuple[Route, ...]  # one for each tour slot in `Horizon.slots`
    live: Mask  # (periods, sensors)


def best_amounts(
    horizon: Horizon, pattern: VisitPattern, deadline: Deadline
) -> list[PeriodResult] | None:
    """The best schedule that has this pattern, or None if the time runs out."""
    problem, live = horizon.problem, pattern.live
    period_of = np.array(horizon.period_of, dtype=np.intp)
    stop_tour = np.array([n for n, route in enumerate(pattern.routes) for _ in route], np.intp)
    stop_sensor = np.array([sensor for route in pattern.routes for sensor in route], np.intp)
    pair_sensor, pair_task = np.nonzero(problem.weights * (problem.thresholds > 0))
    share_period, pair = np.nonzero(live[:, pair_sensor])
    shares = share_period, pair_sensor[pair], pair_task[pair]
    charges, joules = np.zeros(len(stop_tour)), np.zeros(len(pair))
    if len(pair):
        stops = period_of[stop_tour], stop_sensor, stop_tour
        found = _solve(horizon, pattern, stops, shares, deadline)
        if found is None:
            return None
        charges, joules = found

    def charges_of(tour: int) -> list[tuple[int, float]]:
        return list(zip(pattern.routes[tour], charges[stop_tour == tour].tolist(), strict=True))

    def shares_of(period: int) -> dict[tuple[int, int], float]:
        now = np.flatnonzero((share_period == period) & (joules > 0))
        pairs = zip(shares[1][now].tolist(), shares[2][now].tolist(), strict=True)
        return dict(zip(pairs, joules[now].tolist(), strict=True))

    return simulate(horizon, charges_of, shares_of)


def _solve(
    horizon: Horizon,
    pattern: VisitPattern,
    stops: tuple[Ints, Ints, Ints],
    shares: tuple[Ints, Ints, Ints],
    deadline: Deadline,
) -> tuple[Floats, Floats] | None:
    """Joules for each stop (period, sensor, tour) and each share (period, sensor, task)."""
    problem, live = horizon.problem, pattern.live
    stop_period, stop_sensor, stop_tour = stops
    share_period, share_sensor, share_task = shares
    weights, thresholds = problem.weights[share_sensor, share_task], problem.thresholds[share_task]
    # The solver's tolerances are absolute, so energy is counted in units of the median share.
    unit = float(np.median(np.minimum(thresholds / weights, problem.capacity[share_sensor]))) or 1.0
    live_period, live_sensor = np.nonzero(live)
    count = len(live_period)
    place = np.full((len(live) + 1, live.shape[1]), -1)  # row by (period, sensor); -1 if not live
    place[live_period, live_sensor] = np.arange(count)
    stop_place, next_place = place[stop_period, stop_sensor], place[live_period + 1, live_sensor]

    # Columns: charges, shares, the energy left after each live period, and unpaid drain.
    sizes = [len(stop_tour), len(weights), count, count]
    charge, share, kept, unpaid = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    # Rows: each live period's balance and its capacity, the demands, and the budgets.
    demands, demand = np.unique(
        share_period * len(problem.thresholds) + share_task, return_inverse=True
    )
    first_demand, first_budget = 2 * count, 2 * count + len(demands)
    cars = np.array([slot.car for slot in horizon.slots], np.intp)
    budgets = np.array(horizon.budgets)
    rates, scales = horizon.rates[cars[stop_tour], stop_sensor], np.where(budgets > 0, budgets, 1.0)
    useful, carried = stop_place >= 0, next_place >= 0
    entries: list[tuple[Ints, Ints, Floats | float]] = [
        (place[share_period, share_sensor], share, 1.0),
        (np.arange(count), kept, 1.0),
        (np.arange(count), unpaid, -1.0),
        (stop_place[useful], charge[useful], -1.0),
        (next_place[carried], kept[carried], -1.0),
        (count + stop_place[useful], charge[useful], 1.0),
        (count + next_place[carried], kept[carried], 1.0),
        (first_demand + demand, share, weights * unit / thresholds),
        (first_budget + stop_tour, charge, rates * unit / scales[stop_tour]),
    ]
    initial = np.where(live_period == 0, horizon.held[live_sensor], 0.0)
    travel = [horizon.fleet[k].travel_energy(r) for k, r in zip(cars, pattern.routes, strict=True)]
    limits = np.concatenate(
        [
            (initial - horizon.drain[live_sensor]) / unit,
            np.maximum(problem.capacity[live_sensor] - initial, 0.0) / unit,
            np.ones(len(demands)),
            np.maximum(budgets - travel, 0.0) / scales,
        ]
    )
    rows = np.concatenate([row for row, _, _ in entries])
    columns = np.concatenate([column for _, column, _ in entries])
    values = np.concatenate([np.broadcast_to(value, row.shape) for row, _, value in entries])

    costs, upper_bounds = np.zeros(sum(sizes)), np.full(sum(sizes), np.inf)
    typical = float(np.median(weights))
    energy_cost = _ENERGY_COST * float(weights.min()) / typical
    costs[charge] = energy_cost * rates / (horizon.rates.max() or 1.0)
    # If several sensors can meet a task, this cost prefers the sensor that spends least energy.
    costs[share] = energy_cost / 10 - weights / typical
    costs[unpaid] = _UNPAID_DRAIN_COST * weights.max() / typical
    upper_bounds[charge[~useful]] = 0.0
    if deadline.passed():
        return None
    result = linprog(
        costs,
        A_ub=coo_matrix((values, (rows, columns)), shape=(len(limits), len(costs))),
        b_ub=limits,
        bounds=np.column_stack([np.zeros(len(costs)), upper_bounds]),
        method="highs-ds",
        options={"time_limit": deadline.remaining()} if deadline.limited else {},
    )
    if result.status != 0:
        return None
    amounts = np.where(result.x > NEGLIGIBLE, result.x * unit, 0.0)
    return amounts[charge], amounts[share]
