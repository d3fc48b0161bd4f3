"""The entry point to all planning algorithms, on a problem of arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Fleet, Problem, Progress, Tours, check_size, joined
from ctmc_ros.planning.allocation import utility
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.exact import subsets
from ctmc_ros.planning.exact.bounds import knapsack_bound
from ctmc_ros.planning.exact.branch_and_cut import BranchAndCut, is_small_enough
from ctmc_ros.planning.exact.incumbent import GAP, Incumbent
from ctmc_ros.planning.greedy.car_by_car import car_by_car
from ctmc_ros.planning.greedy.random_order import random_order
from ctmc_ros.planning.greedy.rc_ratio import rc_ratio
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.refined.annealing import TourAnnealing
from ctmc_ros.planning.refined.search import Search
from ctmc_ros.planning.surrogate import greedy_allocation

STOPPED = "stopped on request; this is the best plan found until then"

# The time kept for building the answer: a fixed part, and a part for each sensor-task weight.
_OUTPUT_SECONDS, _OUTPUT_SECONDS_PER_WEIGHT = 0.01, 3e-8
# This many annealing moves precede the exact search of subsets, so an early stop has a good plan.
_MOVES_BEFORE_SUBSETS = 200
# Without a time limit, an upper bound may take linear programmes with this many columns in all.
_BOUND_WORK = 60_000


@dataclass(frozen=True, eq=False)
class Solution:
    """An algorithm's answer, with sensors and tasks by their index in the problem."""

    tours: Tours  # each car's sensors, in order
    allocation: Floats  # J, (sensors, tasks)
    utility: float
    rc_ratio_utility: float | None = None  # what RC-ratio earns, for comparison
    upper_bound: float | None = None  # on the utility of any plan
    optimal: bool = False  # whether the plan is proven optimal
    notes: tuple[str, ...] = ()

    @property
    def tour(self) -> tuple[int, ...]:
        """All cars' sensors, one tour after another."""
        return joined(self.tours)


def solve(
    problem: Problem | Fleet,
    options: Options,
    *,
    should_stop: Callable[[], bool] | None = None,
    on_progress: Progress | None = None,
) -> Solution:
    """The best plan that the algorithm finds. It is feasible however early the search ends.

    A `Fleet` has one problem per car. `should_stop` is polled often. `on_progress` is given each
    better plan's sensors, one tour after another, and its utility.
    """
    deadline = Deadline.after(options.time_limit, should_stop)
    fleet = [problem] if isinstance(problem, Problem) else problem
    check_size(*fleet[0].weights.shape)
    return solve_until(fleet, options, deadline, on_progress)


def solve_until(
    fleet: Fleet, options: Options, deadline: Deadline, on_progress: Progress | None = None
) -> Solution:
    """Run `solve` as one stage of a longer job. `deadline` replaces the options' time limit."""
    output_seconds = _OUTPUT_SECONDS + _OUTPUT_SECONDS_PER_WEIGHT * fleet[0].weights.size
    deadline = deadline.earlier(min(output_seconds, deadline.remaining() / 4))
    report = on_progress or _ignore
    exact = options.algorithm == "exact"
    bounded = exact or options.upper_bound

    solution = _greedy(fleet, options, deadline)
    report(solution.tour, solution.utility)
    if options.algorithm in ("refined", "exact"):
        share = 1.0  # the annealing's share of the time; the rest is for the upper bound
        if bounded:
            share = (0.2 if exact else 0.4) if _provable(fleet) else 0.9
        solution = _refine(fleet, options, solution, deadline, share, report)
    if bounded:
        solution = _bound(fleet, solution, exact, deadline, report)
    if deadline.cancelled():
        solution = _with_note(solution, STOPPED)
    return solution


def _provable(fleet: Fleet) -> bool:
    """Whether an exact method applies. Branch and cut handles only one car."""
    few = len(fleet[0].charge) <= subsets.MAX_SENSORS
    return few or (len(fleet) == 1 and is_small_enough(fleet[0]))


def _greedy(fleet: Fleet, options: Options, deadline: Deadline) -> Solution:
    """Plan with RAN if the options ask for "random", and otherwise with RC-ratio."""
    problem, random = fleet[0], options.algorithm == "random"
    ran = partial(random_order, seed=options.seed, deadline=deadline)
    found = car_by_car(fleet, ran if random else partial(rc_ratio, deadline=deadline))
    selection = [sensor for car in found for sensor in car.selection]
    allocation, _ = greedy_allocation(problem, selection)
    value = utility(problem.weights, allocation, problem.thresholds)
    solution = Solution(
        tuple(car.tour for car in found), allocation, value, None if random else value
    )
    if not all(car.complete for car in found):
        cause = "the request to stop" if deadline.cancelled() else "the time limit"
        name = "RAN" if random else "RC-ratio"
        solution = _with_note(solution, f"{cause} cut {name} short; a full run may earn more")
    return solution


def _refine(
    fleet: Fleet,
    options: Options,
    start: Solution,
    deadline: Deadline,
    share: float,
    report: Progress,
) -> Solution:
    """Improve the plan `start`, using `share` of the time left once the search is set up."""
    problem = fleet[0]
    search = None if deadline.passed() else Search(fleet, deadline, report)
    if search is None or not search.start_from(start.tours):
        return _with_note(start, "no time was left to refine the tour or its greedy allocation")
    search.tidy()
    max_moves = options.max_iterations
    if options.algorithm == "exact" and len(problem.charge) <= subsets.MAX_SENSORS:
        max_moves = _MOVES_BEFORE_SUBSETS if max_moves is None else max_moves
    TourAnnealing(search, deadline.share(0.98 * share), options.seed, max_moves).run()
    search.tidy()
    search.go_to(search.best)
    allocation = search.selection.allocation(joined(search.best_tours))
    value = utility(problem.weights, allocation, problem.thresholds)
    if value < start.utility * (1 - 1e-9):
        return start
    # Rounding must not make an equally good plan appear to earn less than RC-ratio's plan.
    value = max(value, start.utility)
    return replace(start, tours=search.best_tours, allocation=allocation, utility=value)


def _bound(
    fleet: Fleet, solution: Solution, exact: bool, deadline: Deadline, report: Progress
) -> Solution:
    """Add an upper bound. With `exact`, also improve the plan until its utility meets the bound."""
    problem, provable = fleet[0], _provable(fleet)
    bound = knapsack_bound(fleet, solution.utility, deadline.share(0.2 if provable else 0.9))
    best = Incumbent(fleet, solution.tours, solution.allocation, report if exact else _ignore)
    if provable and bound > best.to_beat and not deadline.passed():
        if len(problem.charge) <= subsets.MAX_SENSORS:
            bound = subsets.search_subsets(fleet, best, bound, deadline)
        else:
            tree = BranchAndCut(problem, best, bound)
            tree.run(deadline, math.inf if exact or deadline.limited else _BOUND_WORK)
            bound = tree.bound
    if exact and best.utility > solution.utility:
        solution = replace(
            solution, tours=best.tours, allocation=best.allocation, utility=best.utility
        )
    optimal = bound <= solution.utility * (1 + GAP)
    if exact and not optimal:
        reason = "the search ended first" if provable else "the problem is too large for a proof"
        if not provable and len(fleet) > 1:
            reason = f"with several cars, a proof takes at most {subsets.MAX_SENSORS} sensors"
        solution = _with_note(solution, f"not proven optimal: {reason}")
    return replace(solution, upper_bound=max(bound, solution.utility), optimal=optimal)


def _with_note(solution: Solution, note: str) -> Solution:
    return replace(solution, notes=(*solution.notes, note))


def _ignore(tour: tuple[int, ...], value: float) -> None:
    pass
