"""The energy that a tour may spend. Missions and the dispatcher's planners share this code."""

from collections.abc import Sequence
from dataclasses import replace

from ctmc_ros.mission.energy_account import EnergyAccount
from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.model.costs import Costs, real_costs
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import approach_energy, charge_price, leg_energy
from ctmc_ros.site.approaches import Approach, approaches_on
from ctmc_ros.site.pricing import energy_for_retries
from ctmc_ros.site.site import Site

LEAST_CHARGE = 0.1  # a stop is skipped if it cannot give this share of its planned charge


class TourAllowance:
    """One car's budget, less its driving, its reserve and the energy kept for other cars."""

    def __init__(self, scenario: Scenario, site: Site, fleet: FleetReserve) -> None:
        """`scenario` and `site` describe this car alone, without the rest of the fleet."""
        self._scenario, self._site, self._fleet = scenario, site, fleet
        costs = real_costs(scenario)
        self.rated_costs = replace(costs, reserve=costs.reserve + fleet.fixed)

    def left_for_charging(
        self, start: Pose, stops: Sequence[Approach], costs: Costs, *, at_once: bool = False
    ) -> float:
        """Joules that a tour from `start`, by these stops, to the depot may spend at the stops.

        Energy is kept back for waiting for other cars on the way home. With `at_once`, that wait is
        estimated for a return that begins now, and not at the end of the tour.
        """
        left = costs.budget - costs.reserve
        for stop in stops:
            left -= leg_energy(self._site.path_or_line(start, stop.begin), start.yaw, costs)
            left -= approach_energy(stop.metres, costs)
            start = stop.pose
        direct = self._site.path_or_line(start, self._scenario.depot)
        path, waiting = self._fleet.plan_return(direct, at_once=at_once)
        driving = leg_energy(path, start.yaw, costs) + energy_for_retries(self._site, path, costs)
        return left - (driving + waiting)

    def covers_first_stop(self, start: Pose, sensor: Sensor, account: EnergyAccount) -> bool:
        """Whether a mission whose energy is counted in `account` would set out for this sensor.

        A first plan may assume that the car draws its rated power. But the gauge has not confirmed
        that power yet, so the car sets out only for a stop that it can afford at the top of its
        power tolerance.
        """
        as_planned = account.measured_costs(self.rated_costs, trust_ratings=True)
        at_start = account.measured_costs(self.rated_costs)
        for stop in approaches_on(self._site).to(sensor):
            filling = sensor.capacity * charge_price(self._scenario, at_start, stop.stored_power)
            planned = min(filling, self.left_for_charging(start, [stop], as_planned))
            if self.left_for_charging(start, [stop], at_start) >= LEAST_CHARGE * planned > 0:
                return True
        return False
