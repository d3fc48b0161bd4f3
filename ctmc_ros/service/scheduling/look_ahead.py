"""The default policy: anneal all periods' stops, and let linear programmes set the amounts.

A *pattern* is a schedule's routes and the periods in which each sensor holds energy. For a pattern,
a linear programme finds the charges and the *shares*: the joules that each sensor spends on each
task in each period. Effort is counted in annealing moves.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import numpy as np

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.routing.annealing import Cooling, Effort
from ctmc_ros.planning.routing.travel import Route, TravelCosts, smallest_columns, travel_costs
from ctmc_ros.service.scheduling.amounts import VisitPattern, best_amounts
from ctmc_ros.service.scheduling.annealing import ScheduleAnnealing
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, beats, simulate, utility
from ctmc_ros.service.scheduling.polish import pattern_of, routes_of, varied
from ctmc_ros.service.scheduling.rules import Past, follow_rule

# A long horizon is searched in windows of at most `_WINDOW` periods that overlap by `_OVERLAP`.
_WINDOW, _OVERLAP = 24, 6
_MAX_WEIGHTS = 30_000  # for speed, a problem with more sensor-task weights drops the smallest
# The rule that is used if there was no time to search, and the CPU seconds that it may take.
_FALLBACK_RULE, _FALLBACK_SECONDS = "nearest-job", 0.1

# At an effort of 1: the moves for each tour slot, and the fewest moves for a window.
_USUAL_MOVES_A_TOUR, _USUAL_LEAST_MOVES = 300, 5000
_MOVES_PER_SENSOR_AND_TOUR = 80  # after this many moves, a restart beats a longer search
_MAX_STARTS = 12  # annealing runs for one window
_WORK_PER_MOVE = 1500  # demands that a usual move examines; a slower move counts as several
# A linear programme takes as long as 4 moves, and one more move for every 60 shares.
_MOVES_PER_PROGRAMME, _SHARES_PER_MOVE = 4, 60
_PROGRAMME_SHARE = 0.2  # linear programmes' share of the effort in an annealing's second half

# Polishing solves a linear programme for each small change to a pattern. It is fast enough only
# for problems with at most this many shares.
_POLISH_MAX_SHARES = 400
_POLISH_SHARE = 0.4  # the fraction of the effort that goes into polishing
_POLISH_COOLING = Cooling(0.005, 0.0005)  # in units of the schedule's utility


def look_ahead(
    horizon: Horizon,
    deadline: Deadline,
    seed: int,
    effort: float | None = None,
    start: Sequence[PeriodResult] = (),
    notes: list[str] | None = None,
) -> list[PeriodResult]:
    """The best schedule found. `effort` scales the usual number of moves; None uses all the time.

    Without a time limit a seed always gives the same result, in time linear in the period count.
    The search begins with the routes of `start`, which may cover fewer periods and tours than the
    horizon. If the time was too short to search, a rule is used, and a line in `notes` says so.
    """
    if effort is None and not deadline.limited:
        effort = 1.0
    horizon = _with_best_weights(horizon)
    travel, random, total = travel_costs(horizon.fleet), Random(seed), len(horizon.tours)
    windows = max(math.ceil((total - _OVERLAP) / (_WINDOW - _OVERLAP)), 1)
    periods: list[PeriodResult] = []
    searched = True
    for left in range(windows, 0, -1):
        kept = (total - len(periods) - _OVERLAP) // left if left > 1 else total
        stored = periods[-1].held if periods else horizon.held
        window = horizon.part(len(periods), kept + _OVERLAP, stored)
        search = _WindowSearch(window, travel, random, deadline.share(1 / left))
        periods += search.run(effort, start[len(periods) :][: len(window.tours)])[:kept]
        searched = searched and search.searched
    if searched or not deadline.limited or deadline.cancelled():
        return periods
    if notes is not None:
        notes.append(f"the time limit was too short to look ahead; {_FALLBACK_RULE} filled in")
    # Measured in CPU time, so that a busy computer does not leave a period without tours.
    end = time.thread_time() + _FALLBACK_SECONDS
    grace = Deadline(cancelled=lambda: deadline.cancelled() or time.thread_time() > end)
    by_rule = follow_rule(_FALLBACK_RULE, horizon, Past(horizon.drain), grace)
    return by_rule if beats(by_rule, periods) else periods


def _with_best_weights(horizon: Horizon) -> Horizon:
    """If there are too many weights, keep only the largest weights of each sensor and each task."""
    weights = horizon.problem.weights
    if np.count_nonzero(weights) <= _MAX_WEIGHTS:
        return horizon
    kept, count = np.zeros(weights.shape, dtype=bool), _MAX_WEIGHTS // sum(weights.shape)
    np.put_along_axis(kept, smallest_columns(-weights, count), True, axis=1)
    np.put_along_axis(kept.T, smallest_columns(-weights.T, count), True, axis=1)
    weights = weights * kept
    return horizon.with_fleet([replace(car, weights=weights) for car in horizon.fleet])


class _WindowSearch:
    """The search over one window of periods: annealing with restarts, polished if it is small."""

    def __init__(
        self, horizon: Horizon, travel: Sequence[TravelCosts], random: Random, deadline: Deadline
    ) -> None:
        self._horizon, self._random, self._deadline = horizon, random, deadline
        self._travel = [travel[slot.car] for slot in horizon.slots]
        shares = np.count_nonzero(horizon.problem.weights) * len(horizon.tours)
        self._polish_share = _POLISH_SHARE if shares <= _POLISH_MAX_SHARES else 0.0
        self._programme_moves = _MOVES_PER_PROGRAMME + shares / _SHARES_PER_MOVE
        self._programme_seconds = 0.0  # the duration of the last linear programme
        self._solved: set[int] = set()  # hashes of patterns
        self.searched = not horizon.useful  # whether there was time for more than a first candidate

    def run(self, effort: float | None, start: Sequence[PeriodResult]) -> list[PeriodResult]:
        horizon, deadline, polish_share = self._horizon, self._deadline, self._polish_share
        best = simulate(horizon, lambda _: [], lambda _: {})
        tours = max(len(horizon.slots), 1)
        moves_per_start = _MOVES_PER_SENSOR_AND_TOUR * len(horizon.useful) * tours
        left = float(_MAX_STARTS * moves_per_start)
        if effort is not None:
            left = effort * min(max(_USUAL_MOVES_A_TOUR * tours, _USUAL_LEAST_MOVES), left)
        routes = routes_of(horizon, start)
        while left > 0 and not deadline.passed():
            moves = min(left, moves_per_start)
            share = 1 - polish_share
            found = self._anneal(routes, share * moves, deadline.share(share))
            found = self._polish(found, int(polish_share * moves / self._programme_moves))
            best, routes, left = _better(best, found), (), left - moves
        return best

    def _anneal(
        self, routes: Sequence[Route], moves: float, deadline: Deadline
    ) -> list[PeriodResult]:
        """Anneal once from these routes, and return the best schedule seen on the way."""
        annealing = ScheduleAnnealing(self._horizon, self._travel, self._random, deadline)
        annealing.build(routes, deadline.share(0.6))
        candidate = annealing.candidate
        best = _better(annealing.periods(), self._solve(candidate.pattern(), deadline.share(0.4)))
        self.searched = self.searched or not deadline.passed()
        until = deadline.earlier(3 * self._programme_seconds)  # for the two final programmes
        effort = Effort(until, moves, moves * _WORK_PER_MOVE)
        candidate.work, due = 0, 0.0
        while self._travel and (progress := effort.spent()) < 1:
            annealing.sweep(progress)
            effort.moves, effort.work = effort.moves + len(self._travel), candidate.work
            done = max(effort.moves, effort.work / _WORK_PER_MOVE)
            if progress > 0.5 and done >= due:
                best = _better(best, self._solve(candidate.pattern(), deadline))
                due = done + self._programme_moves / _PROGRAMME_SHARE
        best = _better(best, annealing.periods())
        best = _better(best, self._solve(candidate.pattern(), self._deadline))
        return _better(best, self._solve(pattern_of(self._horizon, best), self._deadline))

    def _polish(self, current: list[PeriodResult], programmes: int) -> list[PeriodResult]:
        """Anneal on the pattern itself, with a linear programme for each move."""
        best, pattern = current, pattern_of(self._horizon, current)
        for number in range(programmes):
            if self._deadline.passed():
                break
            # Most variations of a tiny pattern have been solved before.
            tries = (varied(self._horizon, self._travel, pattern, self._random) for _ in range(20))
            found = next(filter(None, (self._solve(each, self._deadline) for each in tries)), None)
            if found is None:
                continue
            best, loss = _better(best, found), utility(current) - utility(found)
            allowed = _POLISH_COOLING.allowed_loss(number / programmes, self._random)
            # The same utility for more energy is never accepted.
            if beats(found, current) or 1e-6 * utility(best) < loss < allowed * utility(best):
                current, pattern = found, pattern_of(self._horizon, found)
        return best

    def _solve(self, pattern: VisitPattern, deadline: Deadline) -> list[PeriodResult] | None:
        """The best schedule for a pattern, or None if it was solved before or time runs out."""
        key = hash((pattern.routes, tuple(np.flatnonzero(pattern.live).tolist())))
        if key in self._solved or deadline.passed():
            return None
        began = time.monotonic()
        found = best_amounts(self._horizon, pattern, deadline)
        if found is not None:
            self._solved.add(key)
            self._programme_seconds = time.monotonic() - began
        return found


def _better(best: list[PeriodResult], other: list[PeriodResult] | None) -> list[PeriodResult]:
    return other if other is not None and beats(other, best) else best
