"""The energy that a mission may still spend, once the path home and the reserve are set aside."""

from ctmc_ros.mission.allowance import TourAllowance
from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.vehicle import Vehicle
from ctmc_ros.model.costs import Costs
from ctmc_ros.site.site import Site

# The share of the spare energy that may be spent before it is worked out again. It is well below a
# half, as each joule of driving can add another to the path home, and costs drift.
_SPENT_BETWEEN_CHECKS = 0.25


class EnergyBudget:
    def __init__(
        self, vehicle: Vehicle, site: Site, state: MissionState, traffic: TrafficRules
    ) -> None:
        self._vehicle, self._state = vehicle, state
        self.allowance = TourAllowance(state.scenario, site, traffic.reserve)
        self._next_check = 0.0  # J spent at which the spare energy is next worked out

    def costs(self, *, trust_ratings: bool = False) -> Costs:
        """The costs as measured so far, in which `budget` is the joules that are left.

        With `trust_ratings`, a car that has a gauge is assumed to draw just its rated power.
        """
        rated = self.allowance.rated_costs
        return self._vehicle.energy.measured_costs(rated, trust_ratings=trust_ratings)

    def spare(self) -> float:
        """Joules that may be spent where the car stands."""
        pose = self._vehicle.fresh_pose() or self._state.pose or self._state.scenario.depot
        return self.allowance.left_for_charging(pose, [], self.costs(), at_once=True)

    def forget_last_check(self) -> None:
        """Make `is_used_up` work the spare energy out afresh, as the car's pose has jumped."""
        self._next_check = 0.0

    def overspent(self) -> float:
        """Joules that the mission has spent beyond its budget, or 0."""
        return max(self._vehicle.energy.spent - self._state.scenario.charger.budget, 0.0)

    def is_used_up(self) -> bool:
        """Whether no energy is spare. Most calls need no path search, so each tick can ask."""
        spent = self._vehicle.energy.spent
        if spent < self._next_check:
            return False
        spare = self.spare()
        self._next_check = spent + _SPENT_BETWEEN_CHECKS * spare
        return spare < 0
