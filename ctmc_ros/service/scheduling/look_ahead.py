"""The default policy: anneal a draft of all periods, and let linear programmes set its amounts."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import numpy as np

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.service.scheduling.amounts import VisitPattern, best_amounts
from ctmc_ros.service.scheduling.annealing import ScheduleAnnealing
from ctmc_ros.service.scheduling.horizon import (
    Horizon,
    PeriodResult,
    PeriodSimulator,
    beats,
    utility,
)
from ctmc_ros.service.scheduling.polish import Variations, pattern_of, routes_of
from ctmc_ros.service.scheduling.routing import Roads, Route, roads_of
from ctmc_ros.service.scheduling.rules import Past, follow_rule

_WINDOW, _OVERLAP = 24, 6  # periods searched together, and those of them that are searched again
_USUAL_MOVES_A_TOUR, _USUAL_LEAST_MOVES = 300, 5000
_MOVES_A_SENSOR_AND_TOUR = 80  # beyond which a new start is of more use
_WORK_A_MOVE = 1500  # cells; a move that looks at more counts as several
_MOST_WEIGHTS = 30_000
_MOST_STARTS = 12
_MOVES_A_PROGRAMME, _SHARES_A_MOVE = 4, 60  # what a linear programme costs
_JUDGING = 0.2  # the share of the effort that judges drafts, in the second half of a cooling
_SMALL = 400  # shares; up to this many, a programme is cheap enough to judge single changes
_POLISHING = 0.4  # the share of the effort that does so
_DETOUR = 0.01  # the share of the best utility that polishing may give up on its way
_STAND_IN, _STAND_IN_SECONDS = "nearest-job", 0.1


def look_ahead(
    horizon: Horizon,
    deadline: Deadline,
    seed: int,
    effort: float | None = None,
    start: Sequence[PeriodResult] = (),
    notes: list[str] | None = None,
) -> list[PeriodResult]:
    """`effort` is a multiple of the usual, and None for all the time that there is.

    Without a time limit the result repeats, and long horizons take time in proportion. The search
    begins with the routes of `start`, which may cover fewer periods and tours than the horizon.
    If the time was too short for it, a rule stands in, and `notes` gets a line that says so.
    """
    if effort is None and not deadline.limited:
        effort = 1.0
    horizon = _thinned(horizon)
    roads, random, total = roads_of(horizon.fleet), Random(seed), len(horizon.tours)
    windows = max(math.ceil((total - _OVERLAP) / (_WINDOW - _OVERLAP)), 1)
    periods: list[PeriodResult] = []
    searched = True
    for left in range(windows, 0, -1):
        kept = (total - len(periods) - _OVERLAP) // left if left > 1 else total
        part = horizon.part(
            len(periods), kept + _OVERLAP, periods[-1].held if periods else horizon.held
        )
        search = _Search(part, roads, random, deadline.share(1 / left))
        periods += search.run(effort, start[len(periods) :][: len(part.tours)])[:kept]
        searched &= search.searched
    if searched or not deadline.limited or deadline.cancelled():
        return periods
    if notes is not None:
        notes.append(f"the time limit was too short to look ahead; {_STAND_IN} filled in")
    # By this thread's own time, so that a busy computer does not cost the network a period.
    end = time.thread_time() + _STAND_IN_SECONDS
    grace = Deadline(cancelled=lambda: deadline.cancelled() or time.thread_time() > end)
    ruled = follow_rule(_STAND_IN, horizon, Past(horizon.drain), grace)
    return ruled if beats(ruled, periods) else periods


def _thinned(horizon: Horizon) -> Horizon:
    """Of very many weights, only each sensor's and each task's best are used."""
    weights = horizon.problem.weights
    if np.count_nonzero(weights) <= _MOST_WEIGHTS:
        return horizon
    kept = np.zeros(weights.shape, dtype=bool)
    for axis, length in enumerate(weights.shape):
        count = min(_MOST_WEIGHTS // sum(weights.shape), length)
        best = np.argpartition(-weights, count - 1, axis=axis).take(range(count), axis=axis)
        np.put_along_axis(kept, best, True, axis=axis)
    weights = weights * kept
    return horizon.with_fleet([replace(car, weights=weights) for car in horizon.fleet])


class _Search:
    def __init__(
        self, horizon: Horizon, roads: Sequence[Roads], random: Random, deadline: Deadline
    ) -> None:
        self._horizon, self._roads, self._random, self._deadline = horizon, roads, random, deadline
        idle = PeriodSimulator(horizon)
        for _ in horizon.tours:
            idle.lose_drain()
            idle.spend({})
        self._best = idle.periods
        shares = np.count_nonzero(horizon.problem.weights) * len(horizon.tours)
        self._small = shares <= _SMALL
        self._programme_moves = _MOVES_A_PROGRAMME + shares / _SHARES_A_MOVE
        self._programme_seconds = 0.0
        self._judged: set[int] = set()
        self.searched = not horizon.useful  # there was time for more than a first draft

    def run(self, effort: float | None, start: Sequence[PeriodResult]) -> list[PeriodResult]:
        horizon, deadline = self._horizon, self._deadline
        if not horizon.useful or deadline.passed():
            return self._best
        tours = max(len(horizon.slots), 1)
        enough = _MOVES_A_SENSOR_AND_TOUR * len(horizon.useful) * tours
        moves = float(_MOST_STARTS * enough)
        if effort is not None:
            moves = effort * min(max(_USUAL_MOVES_A_TOUR * tours, _USUAL_LEAST_MOVES), moves)
        routes = routes_of(horizon, start)
        polishing = _POLISHING if self._small else 0.0
        while moves > 0 and not deadline.passed():
            now = min(moves, enough)
            moves -= now
            found = self._cool(routes, (1 - polishing) * now, deadline.share(1 - polishing))
            routes = ()
            self._polish(found, int(polishing * now / self._programme_moves))
        return self._best

    def _cool(
        self, routes: Sequence[Route], moves: float, deadline: Deadline
    ) -> list[PeriodResult]:
        """One annealing. Returns the best schedule that it met."""
        annealing = ScheduleAnnealing(self._horizon, self._roads, self._random, deadline)
        annealing.build(routes, deadline.share(0.6))
        candidate, best = annealing.candidate, annealing.as_it_stands()
        best = self._better(best, candidate.pattern(), deadline.share(0.4))
        self.searched |= not deadline.passed()
        cooling = deadline.earlier(3 * self._programme_seconds)
        seconds, done, work, due = cooling.remaining(), 0, candidate.work, 0.0
        while candidate.period_of and not cooling.passed():
            effort = max(done, (candidate.work - work) / _WORK_A_MOVE)
            clock = 1 - cooling.remaining() / seconds if cooling.limited else 0.0
            progress = max(effort / moves, clock)
            if progress >= 1:
                break
            done += annealing.sweep(progress)
            if progress > 0.5 and effort >= due:
                best = self._better(best, candidate.pattern(), deadline)
                due = effort + self._programme_moves / _JUDGING
        if beats(last := annealing.as_it_stands(), best):
            best = last
        best = self._better(best, candidate.pattern(), self._deadline)
        return self._better(best, pattern_of(self._horizon, best), self._deadline)

    def _polish(self, periods: list[PeriodResult], programmes: int) -> None:
        """Threshold accepting, with a threshold that falls to 0."""
        variations = Variations(self._horizon, self._roads, self._random)
        pattern, top = pattern_of(self._horizon, periods), utility(periods)
        for left in range(programmes, 0, -1):
            if self._deadline.passed():
                return
            # Most variations of a tiny outline have been judged before.
            tries = (self._judge(variations.of(pattern), self._deadline) for _ in range(20))
            found = next(filter(None, tries), None)
            if found is None:
                continue
            top = max(top, utility(found))
            slack = _DETOUR * top * left / programmes
            if beats(found, periods) or top - slack < utility(found) < utility(periods) * (
                1 - 1e-6
            ):
                periods, pattern = found, pattern_of(self._horizon, found)

    def _better(
        self, best: list[PeriodResult], pattern: VisitPattern, deadline: Deadline
    ) -> list[PeriodResult]:
        if beats(best, self._best):
            self._best = best
        found = self._judge(pattern, deadline)
        return found if found is not None and beats(found, best) else best

    def _judge(self, pattern: VisitPattern, deadline: Deadline) -> list[PeriodResult] | None:
        """None for an outline that has been judged before, or if the time runs out."""
        mark = hash((pattern.routes, tuple(np.flatnonzero(pattern.live).tolist())))
        if mark in self._judged or deadline.passed():
            return None
        began = time.monotonic()
        found = best_amounts(self._horizon, pattern, deadline)
        if found is not None:
            self._judged.add(mark)
            self._programme_seconds = time.monotonic() - began
            if beats(found, self._best):
                self._best = found
        return found
