"""Predicts whether a mission would leave the depot, or drop every stop as too costly."""

from collections.abc import Iterable
from functools import partial

from ctmc_ros.mission.allowance import TourAllowance
from ctmc_ros.mission.energy_account import EnergyAccount
from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.site import Site

_ROUNDING = 1e-6  # a guard against rounding errors and division by zero


class DepartureCheck:
    def __init__(self, scenario: Scenario, site: Site, car: Car, settles: bool | None) -> None:
        """`scenario` has the whole fleet, and `car` has the budget for this tour.

        `settles` says whether the car's drive takes a fixed `stop_time` at the end of each leg, as
        Nav2 does. None means unknown, and the tour must then be affordable in both cases.
        """
        self._sensors, self._depot = scenario.sensor_by_id, car.depot
        self._alone = scenario.with_car(car)
        self._site = site.of_car(car) if scenario.fleet else site
        reserve = FleetReserve(scenario, self._site, car)
        self._allowance = TourAllowance(self._alone, self._site, reserve)
        drives = (True, False) if settles is None else (settles,)
        self._accounts = [EnergyAccount(car.charger, settles=each) for each in drives]
        for account in self._accounts:
            # Assume a battery gauge, with which a mission needs more energy to set out.
            account.correct(0.0)

    def sets_out(self, sensor_ids: Iterable[str]) -> bool:
        """Whether the mission can afford at least one of these sensors as its first stop."""
        return any(map(self._covers, sensor_ids))

    def too_far(self) -> list[str]:
        """The ids of the sensors that the mission cannot afford as its first stop."""
        return [sensor_id for sensor_id in self._sensors if not self._covers(sensor_id)]

    def budget_cut(self) -> float:
        """Joules to cut from the budget so that a planner cannot afford the `too_far` sensors."""
        no_reserve = FleetReserve(self._alone, self._site, self._alone.cars[0])
        alone = TourAllowance(self._alone, self._site, no_reserve)  # a planner sees no other cars
        approaches = approaches_on(self._site)
        stops = [stop for key in self.too_far() for stop in approaches.to(self._sensors[key])]
        left = [alone.left_for_charging(self._depot, [stop], alone.rated_costs) for stop in stops]
        # The reserve is a share of the budget and shrinks with it, so the cut must be larger.
        usable = max(1 - self._alone.charger.reserve, _ROUNDING)
        return max([0.0, *left]) / usable + _ROUNDING

    def _covers(self, sensor_id: str) -> bool:
        covers = partial(self._allowance.covers_first_stop, self._depot, self._sensors[sensor_id])
        return all(map(covers, self._accounts))
