"""Simulated energy use between tours: the car's battery, and the sensors' drain and tasks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from random import Random

from ctmc_ros.model.plan import Allocation, task_utilities
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.sim.car import CarBody
from ctmc_ros.sim.conditions import HARDWARE, Conditions
from ctmc_ros.sim.network import Network

DOCK_REACH = 0.5  # m from the depot within which a car can dock
_BUDGETS_PER_BATTERY = 5.0  # a battery's capacity, in tour budgets
_FULL_CHARGE_TIME = 2.5 * 3600  # s from empty
_RECOVERY_TIME = 120.0  # s in which the voltage regains 63 % of its sag once the car rests


@dataclass(frozen=True)
class ServiceFaults:
    """The simulated faults that only occur in a service."""

    # This is the probability that docking fails. Half of the failures are reported; in the other
    # half, the car seems to dock but its battery does not charge.
    dock_failure: float = 0.0
    drain_error: float = 0.0  # the largest relative error of a sensor's stated drain
    # The rest are shares of a full battery. Noise and sag affect only a car that has no gauge, and
    # estimates its percentage from the voltage.
    charge_limit: float = 1.0  # the charger stops here
    gauge_noise: float = 0.0  # the standard deviation of each reading
    gauge_sag: float = 0.0  # by which the reading is too low when the motors stop

    @classmethod
    def under(cls, conditions: Conditions) -> "ServiceFaults":
        """Return the faults that go with `conditions`.

        Only the `hardware` conditions have faults, whichever battery gauge is chosen with them.
        """
        if replace(conditions, gauges=HARDWARE.gauges) != HARDWARE:
            return cls()
        return cls(dock_failure=0.1, drain_error=0.3, gauge_noise=0.01, gauge_sag=0.05)


class CarBattery:
    """A simulated car's battery. It starts charged, and has some capacity even at a budget of 0."""

    def __init__(
        self, car: CarBody, budget: float, faults: ServiceFaults | None = None, seed: int = 0
    ) -> None:
        self.capacity = _BUDGETS_PER_BATTERY * (budget or 1.0)  # J
        self._car, self._faults = car, faults or ServiceFaults()
        self._most = self._faults.charge_limit * self.capacity  # J
        self._gained = self._most - self.capacity  # J from the dock, less idle consumption
        self._random = Random(f"battery {seed}")
        self._rested = math.inf  # s since the car last drove
        self._rests_at = car.odometer

    @property
    def level(self) -> float:
        """The joules that the battery truly holds."""
        return self.capacity - self._car.energy_drawn + self._gained

    def charge(self, seconds: float) -> None:
        self._gained += min(self.capacity * seconds / _FULL_CHARGE_TIME, self._most - self.level)
        self._rest(seconds)

    def stand(self, seconds: float) -> None:
        """Draw a parked car's power for idle time that the simulation jumps over.

        `CarBody` counts energy only for the time steps that are simulated.
        """
        self._gained -= self._car.parked_power * seconds
        self._rest(seconds)

    def share(self) -> float:
        """Return the share of a full charge that the car reports, in steps of 1 %."""
        share, faults = self.level / self.capacity, self._faults
        if self._car.gauge_reading() is None:
            share -= faults.gauge_sag * math.exp(-self._rested / _RECOVERY_TIME)
            share += self._random.gauss(0.0, faults.gauge_noise)
        return max(math.floor(100 * share + 1e-9), 0) / 100

    def gauged(self) -> float | None:
        """Return the level in J as the car's gauge reads it, or None without a gauge."""
        drawn = self._car.gauge_reading()
        return None if drawn is None else self.capacity - drawn + self._gained

    def _rest(self, seconds: float) -> None:
        if self._car.odometer != self._rests_at:
            self._rested, self._rests_at = 0.0, self._car.odometer
        self._rested += seconds


class Consumption:
    """The sensors' energy use: they drain all the time, and serve tasks at each period's end."""

    def __init__(self, scenario: Scenario, network: Network, drain_error: float, seed: int) -> None:
        random = Random(f"drains {seed}")
        self._tasks, self._nodes = scenario.tasks, network.nodes
        self.drains = {
            s.id: s.drain * random.uniform(1 - drain_error, 1 + drain_error)
            for s in scenario.sensors
        }

    def drain(self, seconds: float) -> None:
        for node in self._nodes:
            node.energy = max(node.energy - self.drains[node.sensor.id] * seconds, 0.0)

    def spend(self, allocation: Allocation) -> float:
        """Spend a period's allocation as far as stored energy allows, and return the utility."""
        spent: dict[str, Mapping[str, float]] = {}
        for node in self._nodes:
            shares = allocation.get(node.sensor.id, {})
            if node.alive and (wanted := sum(shares.values())):
                part = min(node.energy / wanted, 1.0)
                spent[node.sensor.id] = {task: part * joules for task, joules in shares.items()}
                node.energy = max(node.energy - wanted, 0.0)
        return sum(task_utilities(self._tasks, spent).values())
