"""Simulated annealing on a schedule, in which a tour may exceed its budget at a penalty.

The score is the utility less the penalties. The penalty weights adapt in each *sweep*, which is a
batch of as many moves as there are tour slots.
"""

import math
from collections.abc import Callable, Sequence
from random import Random

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.routing.annealing import Cooling
from ctmc_ros.planning.routing.travel import Route, TravelCosts
from ctmc_ros.service.scheduling.candidate import CandidateSchedule
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, simulate
from ctmc_ros.service.scheduling.lots import INITIAL
from ctmc_ros.service.scheduling.moves import ScheduleMoves
from ctmc_ros.service.scheduling.penalties import PenaltyWeights

# The first and last temperature, in units of the utility that one stop's energy is worth.
_COOLING = Cooling(0.16, 0.016)
_MIN_WEIGHT_STEP, _MAX_WEIGHT_STEP = 0.02, 0.3  # relative change of a penalty weight in a sweep
# The weight steps of a whole search add up to this, so a search of few sweeps takes larger steps.
_TOTAL_WEIGHT_STEPS = 10.0
_STRICT_FROM = 0.94  # from this progress (0 to 1) on, exceeding a budget never pays
_BUILD_FAILURES = 3  # `build` goes on to the next tour after this many moves that add no stop


class ScheduleAnnealing:
    def __init__(
        self, horizon: Horizon, travel: Sequence[TravelCosts], random: Random, deadline: Deadline
    ) -> None:
        """`travel` has the travel costs of each tour in `horizon.slots`."""
        self._horizon, self._random, self._deadline = horizon, random, deadline
        self._weights = PenaltyWeights(horizon)
        self.candidate = CandidateSchedule(horizon, travel, self._weights.penalties)
        self._moves = ScheduleMoves(horizon, self.candidate, random)
        self._tours = range(len(horizon.slots))
        self._score = -math.inf
        self._progress = 0.0

    def build(self, routes: Sequence[Route], deadline: Deadline) -> None:
        """Make the first schedule: allocate the stored energy, adopt `routes`, then add stops."""
        candidate = self.candidate
        for sensor in self._horizon.useful:
            if not deadline.passed():
                candidate.refill((sensor, INITIAL), prune=False)
        for tour, route in enumerate(routes):
            if not deadline.passed():
                for sensor in route:
                    candidate.try_stop(sensor, tour, 0.0)
        self._score = candidate.score()
        for tour in self._tours:
            share, failures = deadline.share(2 / (len(self._tours) - tour + 1)), 0
            while failures < _BUILD_FAILURES and not share.passed():
                stops = len(candidate.table.routes[tour])
                self._try(self._moves.build, tour, 0.0)
                if len(candidate.table.routes[tour]) <= stops:
                    failures += 1

    def sweep(self, progress: float) -> None:
        """Adapt the penalties and make one sweep. `progress` runs from 0 to 1 over the search."""
        candidate = self.candidate
        step = _TOTAL_WEIGHT_STEPS * (progress - self._progress)
        step, self._progress = min(max(step, _MIN_WEIGHT_STEP), _MAX_WEIGHT_STEP), progress
        for tour in self._tours:
            energy = candidate.table.energy[tour]
            self._weights.adapt(tour, energy, step, strict=progress > _STRICT_FROM)
            candidate.reprice(tour)
        self._score = candidate.score()
        stop_energy = max(self._horizon.budgets) / (max(map(len, candidate.table.routes)) + 2)
        for _ in self._tours:
            if self._deadline.passed():
                break
            tour = self._random.choice(self._tours)
            loss = _COOLING.allowed_loss(progress, self._random)
            unit = stop_energy * candidate.penalties[tour].weight
            self._try(self._moves.change, tour, unit * loss)

    def periods(self) -> list[PeriodResult]:
        """Each period's result with the candidate's greedy charges, reduced to fit the budgets."""
        return simulate(self._horizon, self.candidate.charges, self.candidate.shares)

    def _try(self, move: Callable[[int], None], tour: int, allowed_loss: float) -> None:
        """Make a move, and take it back if it lowers the score by more than is allowed."""
        candidate = self.candidate
        before, prices = candidate.table, candidate.prices[:]
        table = candidate.table = before.copied()
        candidate.disturbed.clear()
        candidate.freed.clear()
        move(tour)
        if candidate.score() < self._score - allowed_loss:
            candidate.table, candidate.prices = before, prices
            return
        for each, (route, travel) in enumerate(zip(table.routes, candidate.travel, strict=True)):
            if route != before.routes[each]:
                table.routes[each] = travel.shortened(route)
                table.energy[each] += travel.energy(table.routes[each]) - travel.energy(route)
            candidate.reprice(each)
        self._score = candidate.score()
