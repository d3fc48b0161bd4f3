"""The linear relaxation of CTMC, solved by HiGHS with only the rows and columns that it needs.

Every variable lies between 0 and 1. A sensor's variable says whether the sensor is visited, and an
arc's variable whether the arc is driven. A sensor-task pair's variable is the pair's utility, as a
share of the most that the pair could earn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.exact.bounds import usable_arcs
from ctmc_ros.planning.exact.subtours import Cut
from ctmc_ros.planning.surrogate import standalone_utilities

_FIRST_COLUMNS = 4  # arcs out, arcs in and tasks that each sensor starts with


@dataclass(frozen=True, eq=False)
class Branch:
    """A branching constraint: sign * (the sum of the variables in `columns`) <= sign * limit."""

    columns: Ints
    sign: int
    limit: int


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The solution of one linear programme."""

    values: Floats  # the value of every variable, with 0 for those left out
    profits: Floats  # every variable's reduced cost; if positive, the utility could rise
    bound: float  # an upper bound on the utility, valid however few columns took part
    binding: list[Cut]  # the subtour cuts that hold with equality
    violation: float  # the artificial variable's value; 0 if the columns could meet every row


class Relaxation:
    """The whole programme. `visits`, `arcs` and `_pairs` are the columns of each kind of variable.

    Arc k leads from node `tails[k]` to `heads[k]`. Node 0 is the depot, and node j + 1 is sensor j.
    """

    def __init__(self, problem: Problem) -> None:
        weights, capacity, thresholds = problem.weights, problem.capacity, problem.thresholds
        self.sensors = sensors = len(capacity)
        self.tails, self.heads = np.nonzero(usable_arcs(problem))
        most = np.minimum(weights * capacity[:, None], thresholds)
        self._pair_sensors, tasks = np.nonzero(most)
        most = most[self._pair_sensors, tasks]
        standalone = standalone_utilities(weights, capacity, thresholds)
        self._unit = float(standalone.max())  # the utility that counts as 1 in the objective
        self.visits = np.arange(sensors)
        self.arcs = sensors + np.arange(len(self.tails))
        self._pairs = sensors + len(self.arcs) + np.arange(len(most))
        self._gains = np.concatenate([np.zeros(sensors + len(self.arcs)), most / self._unit])
        self._legs = problem.travel[self.tails, self.heads]
        self._pair_weights = weights[self._pair_sensors, tasks]

        # Rows, in order: arcs out of and into each node (equalities), the budget, each sensor's
        # energy, each sensor's earnings, each task's threshold.
        nodes = sensors + 1
        budget_row = 2 * nodes
        energy_rows, earning_rows = (budget_row + 1 + k * sensors + self.visits for k in (0, 1))
        first_task_row = budget_row + 1 + 2 * sensors
        joule = 1 / (problem.budget or 1.0)
        pair_sensors = self._pair_sensors
        blocks: list[tuple[Ints | int, Ints, Floats | float]] = [
            (self.tails, self.arcs, 1.0),
            (nodes + self.heads, self.arcs, 1.0),
            (1 + self.visits, self.visits, -1.0),
            (nodes + 1 + self.visits, self.visits, -1.0),
            (budget_row, self.arcs, self._legs * joule),
            (budget_row, self.visits, np.minimum(problem.charge * joule, 2.0)),
            (
                energy_rows[pair_sensors],
                self._pairs,
                most / self._pair_weights / capacity[pair_sensors],
            ),
            (energy_rows, self.visits, -1.0),
            (earning_rows[pair_sensors], self._pairs, most / standalone[pair_sensors]),
            (earning_rows, self.visits, -1.0),
            (first_task_row + tasks, self._pairs, most / thresholds[tasks]),
        ]
        rows, columns, entries = (
            np.concatenate(parts)
            for parts in zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        )
        self._limits = np.zeros(first_task_row + len(thresholds))
        self._limits[[0, nodes]] = self._limits[first_task_row:] = 1.0
        self._limits[budget_row] = problem.budget * joule
        self._equalities = budget_row
        shape = len(self._limits), len(self._gains)
        self._matrix = sparse.csc_matrix((entries, (rows, columns)), shape=shape)

    def first_columns(self, tour: Sequence[int]) -> Ints:
        """The columns to start with: short arcs, pairs of high weight, and a known tour's arcs."""
        ring = np.array([-1, *tour, -1]) + 1
        nodes = self.sensors + 1
        driven = np.isin(self.tails * nodes + self.heads, ring[:-1] * nodes + ring[1:])
        chosen = [
            self.visits,
            self.arcs[driven],
            self.arcs[_least_in_groups(self._legs, self.tails)],
            self.arcs[_least_in_groups(self._legs, self.heads)],
            self._pairs[_least_in_groups(-self._pair_weights, self._pair_sensors)],
        ]
        return np.unique(np.concatenate(chosen))

    def solve(
        self,
        columns: Ints,
        cuts: Sequence[Cut],
        branches: Sequence[Branch],
        penalty: float,
        deadline: Deadline,
    ) -> Relaxed | None:
        """Solve with only `columns`, which are sorted and include every visit.

        `penalty` is the cost of the artificial variable that keeps the programme feasible. Returns
        None if HiGHS fails or runs out of time.
        """
        inside = np.zeros((len(cuts), self.sensors + 1), dtype=bool)
        for row, cut in enumerate(cuts):
            inside[row, list(cut.nodes)] = True
        keys = np.array([cut.key - 1 for cut in cuts], dtype=np.intp)
        arcs = columns[(columns >= self.sensors) & (columns < self.sensors + len(self.arcs))]
        added = np.zeros((len(cuts) + len(branches), len(columns)))
        added[np.arange(len(cuts)), keys] = 1.0
        added[: len(cuts), self.sensors : self.sensors + len(arcs)] -= (
            inside[:, self.tails[arcs - self.sensors]] & ~inside[:, self.heads[arcs - self.sensors]]
        )
        for row, branch in enumerate(branches, start=len(cuts)):
            added[row, np.isin(columns, branch.columns)] = branch.sign
        limits = np.concatenate(
            [self._limits, np.zeros(len(cuts)), [b.sign * b.limit for b in branches]]
        )
        # An artificial variable can satisfy every row by itself, at a penalty. So there is always a
        # solution, and the solution's duals show which columns are missing.
        matrix = sparse.vstack([self._matrix[:, columns], sparse.csr_matrix(added)])
        matrix = sparse.hstack([matrix, sparse.csr_matrix(limits[:, None])], format="csr")
        split = self._equalities
        result = linprog(
            np.append(-self._gains[columns], penalty),
            A_ub=matrix[split:],
            b_ub=limits[split:],
            A_eq=matrix[:split],
            b_eq=limits[:split],
            bounds=(0, 1),
            method="highs-ds",
            options={"presolve": False, "time_limit": min(deadline.remaining() + 1e-3, 1e9)},
        )
        if result.status != 0:
            return None

        duals = np.concatenate([-result.eqlin.marginals, np.maximum(-result.ineqlin.marginals, 0)])
        own, of_cuts, of_branches = np.split(duals, np.cumsum([len(self._limits), len(cuts)]))
        profits = self._gains - self._matrix.T @ own
        profits[self.visits] -= np.bincount(keys, of_cuts, minlength=self.sensors)
        binding = np.flatnonzero(of_cuts > 0)
        crossing = sparse.csr_matrix(inside[binding].T * of_cuts[binding]) @ ~inside[binding]
        profits[self.arcs] += crossing[self.tails, self.heads]
        for branch, dual in zip(branches, of_branches, strict=True):
            profits[branch.columns] -= branch.sign * dual
        values = np.zeros(len(profits))
        values[columns] = result.x[:-1]
        # Weak duality holds for any duals, so the solver's tolerances cannot spoil the bound.
        bound = float(duals @ limits + np.maximum(profits, 0).sum()) * self._unit
        tight = result.slack[len(self._limits) - split :][: len(cuts)] < 1e-6
        kept = [cut for cut, is_tight in zip(cuts, tight, strict=True) if is_tight]
        return Relaxed(values, profits, bound, kept, float(result.x[-1]))


def _least_in_groups(values: Floats, groups: Ints) -> Ints:
    """The indices of the `_FIRST_COLUMNS` smallest values in each group."""
    order = np.lexsort((values, groups))
    place = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return order[place < _FIRST_COLUMNS]
