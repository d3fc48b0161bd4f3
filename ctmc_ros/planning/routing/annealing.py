"""The acceptance rule of every annealing search, and the measure of a search's progress."""

import math
from dataclasses import dataclass
from random import Random

from ctmc_ros.planning.deadline import Deadline


@dataclass(frozen=True)
class Cooling:
    """Simulated annealing, after Kirkpatrick, Gelatt and Vecchi (1983).

    A move that lowers the score by d is accepted with probability exp(-d / T). The temperature
    falls geometrically with the search's progress p, from 0 to 1: T = start * (end / start) ** p.
    """

    start: float  # the first temperature
    end: float  # the last temperature

    def __post_init__(self) -> None:
        if not 0 < self.end <= self.start:
            raise ValueError(f"temperatures must be above 0 and must not rise: {self}")

    def allowed_loss(self, progress: float, random: Random) -> float:
        """Draw the largest loss that the next move may have, which is -T * ln(uniform).

        The loss is drawn first, so that a search can reject a move from a bound on its score.
        """
        temperature: float = self.start * (self.end / self.start) ** progress
        return temperature * random.expovariate(1.0)


class Effort:
    """A search's limits on moves, work and time. The search ends when it reaches any limit.

    The search itself updates `moves` and `work`. Work is a count that grows with running time but
    is the same in every run, such as the sensor-task pairs examined.
    """

    def __init__(self, deadline: Deadline, max_moves: float, max_work: float) -> None:
        self._deadline, self._seconds = deadline, deadline.remaining()
        self._max_moves, self._max_work = max_moves, max_work
        self.moves = 0
        self.work = 0

    def spent(self) -> float:
        """The share of the allowance that is spent. Elapsed time counts only with a time limit."""
        if self.moves >= self._max_moves or self._deadline.passed():
            return 1.0
        clock = 1 - self._deadline.remaining() / self._seconds if self._seconds < math.inf else 0.0
        return max(self.moves / self._max_moves, self.work / self._max_work, clock)
