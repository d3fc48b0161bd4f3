"""Which algorithm to run, and how."""

import math
from dataclasses import dataclass
from numbers import Integral

from ctmc_ros.model.errors import InputError

ALGORITHMS = ("rc-ratio", "refined", "exact", "random")
DEFAULT_ALGORITHM = "refined"


@dataclass(frozen=True)
class Options:
    algorithm: str = DEFAULT_ALGORITHM
    seed: int = 0
    time_limit: float | None = None  # s for the whole solve
    upper_bound: bool = False  # also compute a bound on the utility of any plan
    max_iterations: int | None = None  # caps the search of `refined`, for cheap, repeatable replans

    def __post_init__(self) -> None:
        check_algorithm(self.algorithm)
        _check_whole_number("seed", self.seed)
        if self.max_iterations is not None:
            _check_whole_number("max_iterations", self.max_iterations)
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, int | float) and 0 < limit < math.inf):
            raise InputError(f"time_limit must be a number of seconds above 0, not {limit!r}")


def check_algorithm(name: str) -> str:
    if name not in ALGORITHMS:
        raise InputError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {name!r}")
    return name


def _check_whole_number(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} must be a whole number from 0 up, not {value!r}")
