"""What a mission may still spend, once the path home and the reserve are set aside."""

from dataclasses import replace

from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.fleet.reserve import passing_reserve, queueing_energy
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.vehicle import Vehicle
from ctmc_ros.model.costs import Costs, real_costs
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.stop import leg_energy, straight_in
from ctmc_ros.site.pricing import energy_for_retries
from ctmc_ros.site.site import Site

# Of the spare energy. A joule spent on driving can add another to the path home, and costs drift.
_SPENT_BETWEEN_CHECKS = 0.25


class EnergyBudget:
    def __init__(
        self, vehicle: Vehicle, site: Site, state: MissionState, traffic: TrafficRules
    ) -> None:
        self._vehicle, self._site, self._state, self._traffic = vehicle, site, state, traffic
        self._charger, self._depot = state.scenario.charger, state.scenario.depot
        rated = real_costs(state.scenario)
        reserve = rated.reserve + passing_reserve(self._charger, traffic.other_cars)
        self._rated_costs = replace(rated, reserve=reserve)
        self._next_check = 0.0  # J spent

    def costs(self, *, trust_ratings: bool = False) -> Costs:
        """The costs as measured so far. Their `budget` is what is left."""
        return self._vehicle.energy.measured_costs(self._rated_costs, trust_ratings=trust_ratings)

    def cost_of_leg(self, start: Pose, end: Pose, costs: Costs) -> float:
        return leg_energy(self._site.path_or_line(start, end), start.yaw, costs)

    def cost_of_return(self, start: Pose, costs: Costs) -> float:
        """Joules for the path home, with retries at its tight places and waits for other cars."""
        path = self._traffic.round_parked_cars(self._site.path_or_line(start, self._depot))
        path = straight_in(path)
        driving = leg_energy(path, start.yaw, costs) + energy_for_retries(self._site, path, costs)
        return driving + queueing_energy(self._charger, self._traffic.other_cars, path_length(path))

    def spare(self) -> float:
        """Joules that may be spent where the car stands."""
        costs, pose = self.costs(), self._vehicle.fresh_pose() or self._state.pose or self._depot
        return costs.budget - costs.reserve - self.cost_of_return(pose, costs)

    def is_used_up(self) -> bool:
        """Whether nothing is spare. It seldom searches for a path, so each tick can ask."""
        spent = self._vehicle.energy.spent
        if spent < self._next_check:
            return False
        spare = self.spare()
        self._next_check = spent + _SPENT_BETWEEN_CHECKS * spare
        return spare < 0
