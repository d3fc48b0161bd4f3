"""Ends a step early for a request, a low battery, a used-up budget, or another car."""

from ctmc_ros.mission.budget import EnergyBudget
from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.protocols import Gauges
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Interruption, Requests
from ctmc_ros.mission.state import MissionState


class Interruptions:
    def __init__(
        self,
        requests: Requests,
        state: MissionState,
        gauges: Gauges,
        budget: EnergyBudget,
        traffic: TrafficRules,
    ) -> None:
        self._requests, self._state, self._gauges = requests, state, gauges
        self._budget, self._traffic = budget, traffic
        self.pause_overruled = False  # once set, pauses are ignored, so that the car can get home

    def check(self) -> None:
        """Raise Interruption if the current step must end."""
        if self.pending() or (self._state.homeward is None and self._budget.is_used_up()):
            raise Interruption
        if self._state.phase == "charging" and self._traffic.is_asked_aside():
            raise Interruption

    def pending(self) -> bool:
        """Whether the executive has yet to act on a request, a low battery or a lost link."""
        paused = self._state.phase == "paused"
        return (
            self._requests.cancel is not None
            or self.pause_wanted() != paused
            or self.reason_to_turn_home() is not None
        )

    def reason_to_turn_home(self) -> Reason | None:
        """Why a car on its tour must turn home, or None. The budget is checked separately."""
        if self._state.homeward:
            return None
        if self._requests.return_home:
            return Reason.RECALLED
        if reason := self._traffic.reason_to_return():
            return reason
        return Reason.BATTERY_LOW if self._gauges.battery_low() else None

    def pause_wanted(self) -> bool:
        return (self._requests.pause or self._requests.hold) and not self.pause_overruled
