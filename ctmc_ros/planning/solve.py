"""One entry to all the algorithms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.problem import Fleet, Problem, Progress, Tours, check_size, joined
from ctmc_ros.planning.allocation import utility
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.exact import subsets
from ctmc_ros.planning.exact.bounds import knapsack_bound
from ctmc_ros.planning.exact.branch_and_cut import BranchAndCut, within_reach
from ctmc_ros.planning.exact.incumbent import GAP, Incumbent
from ctmc_ros.planning.greedy.random_order import random_order
from ctmc_ros.planning.greedy.rc_ratio import rc_ratio
from ctmc_ros.planning.greedy.turns import in_turn
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.refined.annealing import Annealing, Effort
from ctmc_ros.planning.refined.search import Search
from ctmc_ros.planning.surrogate import greedy_allocation

STOPPED = "stopped on request; this is the best plan found until then"

_CLOSING_SECONDS, _CLOSING_SECONDS_A_WEIGHT = 0.01, 3e-8
_MOVES_BEFORE_SIFTING = 200  # sifting needs no good start; this is for an early stop
_BOUND_WORK = 60_000  # for a bound without a time limit; see BranchAndCut.run


@dataclass(frozen=True, eq=False)
class Solution:
    tours: Tours
    allocation: Floats  # J, (sensors, tasks)
    utility: float
    rc_ratio_utility: float | None = None
    upper_bound: float | None = None
    optimal: bool = False  # proven
    notes: tuple[str, ...] = ()

    @property
    def tour(self) -> tuple[int, ...]:
        return joined(self.tours)


def solve(
    problem: Problem | Fleet,
    options: Options,
    *,
    should_stop: Callable[[], bool] | None = None,
    on_progress: Progress | None = None,
) -> Solution:
    """The best plan that the algorithm finds. It is feasible however early the search ends.

    `should_stop` is polled often. `on_progress` is given each better plan, as its tours joined,
    and its utility.
    """
    deadline = Deadline.after(options.time_limit, should_stop)
    fleet = [problem] if isinstance(problem, Problem) else problem
    check_size(*fleet[0].weights.shape)
    return solve_until(fleet, options, deadline, on_progress)


def solve_until(
    fleet: Fleet, options: Options, deadline: Deadline, on_progress: Progress | None = None
) -> Solution:
    """`solve` as one stage of a longer job, whose deadline replaces the options' time limit."""
    # Writing out the answer takes time too, in proportion to the allocation's size.
    closing = _CLOSING_SECONDS + _CLOSING_SECONDS_A_WEIGHT * fleet[0].weights.size
    deadline = deadline.earlier(min(closing, deadline.remaining() / 4))
    report = on_progress or _ignore
    exact = options.algorithm == "exact"
    bounded = exact or options.upper_bound

    solution = _greedy(fleet, options, deadline)
    report(solution.tour, solution.utility)
    if options.algorithm in ("refined", "exact"):
        share = 1.0
        if bounded:
            share = (0.2 if exact else 0.4) if _provable(fleet) else 0.9
        solution = _refine(fleet, options, solution, deadline, share, report)
    if bounded:
        solution = _bound(fleet, solution, exact, deadline, report)
    if deadline.cancelled():
        solution = _noted(solution, STOPPED)
    return solution


def _provable(fleet: Fleet) -> bool:
    """Branch and cut knows one car."""
    few = len(fleet[0].charge) <= subsets.MOST_SENSORS
    return few or (len(fleet) == 1 and within_reach(fleet[0]))


def _greedy(fleet: Fleet, options: Options, deadline: Deadline) -> Solution:
    problem, random = fleet[0], options.algorithm == "random"
    found = in_turn(
        fleet,
        lambda car: (
            random_order(car, options.seed, deadline) if random else rc_ratio(car, deadline)
        ),
    )
    allocation = greedy_allocation(problem, [sensor for car in found for sensor in car.selection])
    value = utility(problem.weights, allocation, problem.thresholds)
    solution = Solution(
        tuple(car.tour for car in found), allocation, value, None if random else value
    )
    if not all(car.complete for car in found):
        cause = "the request to stop" if deadline.cancelled() else "the time limit"
        name = "RAN" if random else "RC-ratio"
        solution = _noted(solution, f"{cause} cut {name} short; a full run may earn more")
    return solution


def _refine(
    fleet: Fleet,
    options: Options,
    start: Solution,
    deadline: Deadline,
    share: float,
    report: Progress,
) -> Solution:
    """Improve on a plan, with this share of the time that is left once the search is set up."""
    problem = fleet[0]
    search = None if deadline.passed() else Search(fleet, deadline, report)
    if search is None or not search.start_from(start.tours):
        return _noted(start, "no time was left to refine the tour or its greedy allocation")
    search.tidy()
    most_moves = options.max_iterations
    if options.algorithm == "exact" and len(problem.charge) <= subsets.MOST_SENSORS:
        most_moves = _MOVES_BEFORE_SIFTING if most_moves is None else most_moves
    effort = Effort(search, deadline.share(0.98 * share), most_moves)
    Annealing(search, effort, options.seed).run()
    search.tidy()
    search.go_to(search.best)
    allocation = search.selection.allocation(joined(search.best_tours))
    value = utility(problem.weights, allocation, problem.thresholds)
    if value < start.utility * (1 - 1e-9):
        return start
    # Equal utilities can differ in their last digits; that must not read as a loss to RC-ratio.
    value = max(value, start.utility)
    return replace(start, tours=search.best_tours, allocation=allocation, utility=value)


def _bound(
    fleet: Fleet, solution: Solution, exact: bool, deadline: Deadline, report: Progress
) -> Solution:
    """Add an upper bound. For `exact`, go on until it meets the plan, which may then improve."""
    problem, reachable = fleet[0], _provable(fleet)
    bound = knapsack_bound(fleet, solution.utility, deadline.share(0.2 if reachable else 0.9))
    best = Incumbent(fleet, solution.tours, solution.allocation, report if exact else _ignore)
    if reachable and bound > best.to_beat and not deadline.passed():
        if len(problem.charge) <= subsets.MOST_SENSORS:
            bound = subsets.sift_subsets(fleet, best, bound, deadline)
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
        reason = "the search ended first" if reachable else "the problem is too large for a proof"
        if not reachable and len(fleet) > 1:
            reason = f"with several cars, a proof takes at most {subsets.MOST_SENSORS} sensors"
        solution = _noted(solution, f"not proven optimal: {reason}")
    return replace(solution, upper_bound=max(bound, solution.utility), optimal=optimal)


def _noted(solution: Solution, note: str) -> Solution:
    return replace(solution, notes=(*solution.notes, note))


def _ignore(tour: tuple[int, ...], value: float) -> None:
    pass
