"""The paper's OPT (section VI-B), by branch and cut on HiGHS's linear programmes.

SciPy's mixed-integer interface takes no cuts, cannot be cancelled, and is missing on Humble.
"""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.exact.incumbent import Incumbent
from ctmc_ros.planning.exact.relaxation import Branch, Relaxation, Relaxed
from ctmc_ros.planning.exact.subtours import Cut, violated_cuts

# The limit on (number of sensors) ** 2 + (number of nonzero weights). A request to stop is seen
# only between linear programmes, so each programme must be quick to solve.
MAX_VARIABLES = 170_000

_INTEGER_TOLERANCE = 1e-5  # a value this close to a whole number counts as whole
_MIN_COLUMNS = 300  # a child node inherits at least this many of the most promising variables
# After this many programmes, a node with a fractional number of stops prefers branching to cuts.
_CUT_ROUNDS = 4


def is_small_enough(problem: Problem) -> bool:
    return len(problem.charge) ** 2 + int(np.count_nonzero(problem.weights)) <= MAX_VARIABLES


@dataclass(frozen=True, eq=False)
class _TreeNode:
    bound: float  # no plan under this node earns more utility
    columns: Ints  # the variables that the node's linear programme includes so far
    cuts: tuple[Cut, ...] = ()
    branches: tuple[Branch, ...] = ()
    penalty: float = 100.0  # the cost of the artificial variable that keeps the programme feasible
    rounds: int = 0  # programmes solved since the last branching


class BranchAndCut:
    """Expands the node with the highest bound first, so `bound` is valid at any time."""

    def __init__(self, problem: Problem, best: Incumbent, bound: float) -> None:
        """`best` is updated with each better plan. `bound` is a known upper bound on utility."""
        self._best = best
        self._relaxation = Relaxation(problem)
        self._open: list[tuple[float, int, _TreeNode]] = []  # a heap, highest bound first
        self._order = count()
        self._closed_bound = 0.0  # the highest bound of any closed node
        self._push(_TreeNode(bound, self._relaxation.first_columns(best.tours[0])))

    @property
    def bound(self) -> float:
        return max(self._closed_bound, self._best.utility, -self._open[0][0] if self._open else 0.0)

    def run(self, deadline: Deadline, max_work: float = math.inf) -> None:
        """Search until the best plan is proven optimal, the deadline passes or the work runs out.

        `max_work` limits the number of columns, summed over all the programmes that are solved.
        """
        while self._open and max_work > 0 and not deadline.passed():
            node = heapq.heappop(self._open)[2]
            if self._prune(node.bound):
                continue
            max_work -= len(node.columns)
            relaxed = self._relaxation.solve(
                node.columns, node.cuts, node.branches, node.penalty, deadline
            )
            if relaxed is None:
                self._closed_bound = max(self._closed_bound, node.bound)
            elif not self._prune(bound := min(node.bound, relaxed.bound)):
                for child in self._successors(replace(node, bound=bound), relaxed, deadline):
                    self._push(child)

    def _push(self, node: _TreeNode) -> None:
        heapq.heappush(self._open, (-node.bound, -next(self._order), node))

    def _prune(self, bound: float) -> bool:
        """Close a node if its bound cannot beat the incumbent. Returns whether it was closed."""
        if bound > self._best.to_beat:
            return False
        self._closed_bound = max(self._closed_bound, bound)
        return True

    def _successors(self, node: _TreeNode, relaxed: Relaxed, deadline: Deadline) -> list[_TreeNode]:
        """The node with its missing columns and cuts added, or its children if it lacks nothing."""
        model, values = self._relaxation, relaxed.values
        outside = relaxed.profits.copy()
        outside[node.columns] = 0.0
        entering = np.flatnonzero(outside > 1e-9)
        entering = entering[np.argsort(-outside[entering])[: 50 + 2 * model.sensors]]
        cuts = violated_cuts(
            values[model.visits], model.tails, model.heads, values[model.arcs], deadline
        )
        stops = float(values[model.visits].sum())
        # Further cuts tighten the bound less than branching on the number of stops does.
        enough = node.rounds >= _CUT_ROUNDS and abs(stops - round(stops)) > _INTEGER_TOLERANCE
        if len(entering) or (cuts and not enough) or deadline.passed():
            columns = np.union1d(node.columns, entering)
            # Slack cuts slow HiGHS down, so every fifth round drops them. After 50 rounds all cuts
            # are kept, as the search could otherwise cycle.
            kept = relaxed.binding if node.rounds % 5 == 4 and node.rounds < 50 else node.cuts
            return [replace(node, columns=columns, cuts=(*kept, *cuts), rounds=node.rounds + 1)]
        if relaxed.violation > _INTEGER_TOLERANCE / (10 * model.sensors):
            return [replace(node, penalty=node.penalty * 30)]

        promising = np.argsort(-relaxed.profits)[: max(_MIN_COLUMNS, 8 * model.sensors)]
        columns = np.unique(np.concatenate([model.visits, np.flatnonzero(values), promising]))
        node = replace(node, columns=columns, cuts=(*relaxed.binding, *cuts), rounds=0)
        return [
            replace(node, branches=(*node.branches, branch)) for branch in self._branches(values)
        ]

    def _branches(self, values: Floats) -> list[Branch]:
        """Branch on a fractional value or, if there is none, record the tour and exclude it."""
        model = self._relaxation
        # Branch on the number of stops first: with similar sensors, it nearly fixes the utility.
        choices = [model.visits]
        for group in (model.visits, model.arcs):
            if len(group):
                choices.append(group[[np.abs(values[group] - 0.5).argmin()]])
        for columns in choices:
            total = float(values[columns].sum())
            if abs(total - round(total)) > _INTEGER_TOLERANCE:
                return [
                    Branch(columns, 1, math.floor(total)),
                    Branch(columns, -1, math.ceil(total)),
                ]

        driven = values[model.arcs] > 0.5
        following = dict(zip(model.tails[driven], model.heads[driven], strict=True))
        tour, node = [], following[0]
        while node:
            tour.append(int(node) - 1)
            node = following[node]
        self._best.offer((tuple(tour),))
        # The tour may exceed the budget within HiGHS's tolerance, so the search goes on without it.
        return [Branch(model.arcs[driven], 1, int(driven.sum()) - 1)]
