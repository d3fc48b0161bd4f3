"""Simulated energy use between tours: the car's battery, and the sensors' drain and tasks."""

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


@dataclass(frozen=True)
class ServiceFaults:
    """The simulated faults that only occur in a service."""

    # This is the probability that docking fails. Half of the failures are reported; in the other
    # half, the car seems to dock but its battery does not charge.
    dock_failure: float = 0.0
    drain_error: float = 0.0  # the largest relative error of a sensor's stated drain

    @classmethod
    def under(cls, conditions: Conditions) -> "ServiceFaults":
        """Return the faults that go with `conditions`.

        Only the `hardware` conditions have faults, whichever battery gauge is chosen with them.
        """
        return cls(0.1, 0.3) if replace(conditions, gauges=HARDWARE.gauges) == HARDWARE else cls()


class CarBattery:
    """A simulated car's battery. It starts full, and has some capacity even if the budget is 0."""

    def __init__(self, car: CarBody, budget: float) -> None:
        self.capacity = _BUDGETS_PER_BATTERY * (budget or 1.0)  # J
        self._car, self._gained = car, 0.0  # J from the dock, less idle consumption

    @property
    def level(self) -> float:
        """The joules that the battery truly holds."""
        return self.capacity - self._car.energy_drawn + self._gained

    def charge(self, seconds: float) -> None:
        self._gained += min(self.capacity * seconds / _FULL_CHARGE_TIME, self.capacity - self.level)

    def stand(self, seconds: float) -> None:
        """Draw a parked car's power for idle time that the simulation jumps over.

        `CarBody` counts energy only for the time steps that are simulated.
        """
        self._gained -= self._car.parked_power * seconds

    def gauged(self) -> float | None:
        """Return the level in J as the car's gauge reads it, or None without a gauge."""
        drawn = self._car.gauge_reading()
        return None if drawn is None else self.capacity - drawn + self._gained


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
