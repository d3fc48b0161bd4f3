"""The simulator node's model of a service: dock charging, sensor drain and skipped idle time."""

import math
from collections.abc import Sequence
from typing import Any

from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header

from ctmc_ros.model.geometry import distance
from ctmc_ros.model.plan import Allocation
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import ServiceState
from ctmc_ros.nodes.adapters.simulated_car import BATTERY_VOLTAGE, SimulatedCar
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.nodes.common.conversions import allocation_from_msgs, seconds
from ctmc_ros.sim.car import STEP
from ctmc_ros.sim.conditions import named_conditions
from ctmc_ros.sim.consumption import DOCK_REACH, CarBattery, Consumption, ServiceFaults
from ctmc_ros.sim.network import Network


class SimulatedConsumption:
    """Charges the cars' batteries and drains the sensors of the simulated `network`."""

    def __init__(
        self,
        node: BaseNode,
        scenario: Scenario,
        cars: Sequence[SimulatedCar],
        network: Network,
        conditions: str,
        seed: int,
    ) -> None:
        error = ServiceFaults.under(named_conditions(conditions)).drain_error
        self._consumption = Consumption(scenario, network, error, seed)
        self._batteries = {car: CarBattery(car.body, car.listing.charger.budget) for car in cars}
        self._idle_until = 0.0  # the dispatcher has nothing to do until this simulated time
        self._period = 0  # the period of the newest allocation
        # The allocations that the sensors have yet to spend, each with its period's end.
        self._pending: list[tuple[float, Allocation]] = []
        node.create_subscription(ServiceState, "service/state", self._on_service, LATCHED)

    def step(self, now: float) -> int:
        """Update the batteries and sensors after a step, and return the idle steps to skip."""
        parked = all(car.parked for car in self._batteries)
        skipped = math.ceil(max(self._idle_until - now, 0.0) / STEP) if parked else 0
        for car, battery in self._batteries.items():
            if car.parked and distance(car.body.pose, car.listing.depot) <= DOCK_REACH:
                battery.charge((1 + skipped) * STEP)
            else:
                battery.stand(skipped * STEP)
        self._consumption.drain((1 + skipped) * STEP)
        while self._pending and self._pending[0][0] <= now + skipped * STEP:
            self._consumption.spend(self._pending.pop(0)[1])
        return skipped

    def battery_state(self, car: SimulatedCar, stamp: Any) -> Any:
        """Return the car's BatteryState. Without a gauge it has only a 0-100 percentage."""
        battery = self._batteries[car]
        gauged, amp_hours = battery.gauged(), 1 / BATTERY_VOLTAGE / 3600
        message = BatteryState(header=Header(stamp=stamp), voltage=BATTERY_VOLTAGE, present=True)
        message.percentage = 100 * max(battery.level, 0.0) / battery.capacity
        if gauged is not None:
            message.charge, message.capacity = gauged * amp_hours, battery.capacity * amp_hours
            message.percentage /= 100
        return message

    def _on_service(self, message: ServiceState) -> None:
        self._idle_until = seconds(message.idle_until)
        if message.allotted and message.period != self._period:
            self._period = message.period
            allocation = allocation_from_msgs(message.allocation)
            self._pending.append((seconds(message.period_end), allocation))
