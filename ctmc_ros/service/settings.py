"""The dispatcher's settings that an operator can choose."""

from dataclasses import dataclass

from ctmc_ros.model.errors import InputError
from ctmc_ros.planning.options import DEFAULT_ALGORITHM, check_algorithm
from ctmc_ros.service.schedule import DEFAULT_POLICY, check_policy

DOCK_PATIENCE = 180.0  # s allowed for docking or undocking, unless the operator sets another time

_MOST_HORIZON = 100  # periods


@dataclass(frozen=True)
class DispatcherSettings:
    policy: str = DEFAULT_POLICY  # the rule or search that makes the schedule
    horizon: int = 14  # periods that a plan covers
    planning_time: float | None = None  # s for a plan; None for a short, reproducible search
    charge_patience: float = 600.0  # s in which the charge must rise on the dock
    recharge_time: float = 4 * 3600.0  # s on the dock between tours, without a battery reading
    once: bool = False  # one joint mission in place of a service, planned by `algorithm`
    algorithm: str = DEFAULT_ALGORITHM

    def __post_init__(self) -> None:
        check_policy(self.policy)
        check_algorithm(self.algorithm)
        if not 1 <= self.horizon <= _MOST_HORIZON:
            raise InputError(f"horizon needs 1 to {_MOST_HORIZON} periods, not {self.horizon}")
