"""The built-in simulator as a node. Under Gazebo it supplies only the radio and the sensors.

It emulates the USB relay and the access point on pseudo-terminals, so the real drivers run as is.
"""

import contextlib
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from ctmc_ros.model.errors import InputError
from ctmc_ros.msg import SensorReading, SensorState, SimulatorTruth
from ctmc_ros.nodes.adapters.consumption import SimulatedConsumption
from ctmc_ros.nodes.adapters.pace import FleetPace
from ctmc_ros.nodes.adapters.simulated_car import SimulatedCar
from ctmc_ros.nodes.common.base import LATCHED, QUEUE_DEPTH, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import seconds
from ctmc_ros.nodes.common.fleet import placed_fleet, prefixes
from ctmc_ros.nodes.launching.processes import relay_path
from ctmc_ros.sim.car import STEP, cars_and_network
from ctmc_ros.sim.conditions import CONDITIONS, named_conditions
from ctmc_ros.sim.devices import EmulatedAccessPoint, EmulatedRelay
from ctmc_ros.site.fleet import first_site

# Seconds of wall time to wait for the sensor bridge. By then the navigator has stopped waiting too.
_BRIDGE_TIMEOUT = 3.0
_BATTERY_STEPS = 5  # simulation steps between battery messages
_TRUTH_PERIOD = 0.2  # s of wall time between messages on simulator/truth


class Simulator(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self._scenario = scenario = placed_fleet(self.scenario_setting())
        relay_port = self.setting("relay_port", "", "Where to put the emulated USB relay")
        ports = self.setting(
            "access_point_ports", [""], "Where to put the emulated access points, in their order"
        )
        if not (relay_port and all(ports)):
            raise InputError("parameters relay_port and access_point_ports need paths")
        car = self.setting("car", "builtin", "builtin, or external to follow ground_truth")
        if car not in ("builtin", "external"):
            raise InputError(f"parameter car needs builtin or external, not {car!r}")
        speed_up = self.positive_setting(
            "speed_up", 1.0, "The most that the built-in car's clock may outrun real time"
        )
        conditions = self.setting("conditions", "ideal", f"One of {', '.join(CONDITIONS)}")
        seed = self.setting("seed", 0, "For the draws of the conditions")
        faults = named_conditions(conditions)
        limit = self.setting("backing_limit", 0.0, "Metres that the car may reverse; 0 for any")
        if not limit >= 0:
            raise InputError(f"parameter backing_limit needs a number from 0 up, not {limit}")
        faults = replace(faults, backing_limit=limit) if limit else faults
        bodies, self._network = cars_and_network(scenario, first_site(scenario), faults, seed)
        self._stamp = Time()
        self._steps = 0
        self._stepped_at = self._waiting_since = time.monotonic()
        self._bridge_answers = True
        self._pending_packets = 0  # packets sent to the bridge whose readings have not come back

        with contextlib.ExitStack() as devices:
            self._cars = []
            for spec, body in zip(scenario.cars, bodies, strict=True):
                relay = EmulatedRelay(Path(relay_path(spec, scenario, relay_port)))
                devices.callback(relay.close)
                prefix = prefixes(scenario)[spec.id]
                self._cars.append(SimulatedCar(spec, prefix, body, relay))
            self._access_points = [
                devices.enter_context(contextlib.closing(EmulatedAccessPoint(Path(port))))
                for port in ports
            ]
            self._devices = devices.pop_all()
        self._truth = self.create_publisher(SimulatorTruth, "simulator/truth", LATCHED)
        self.create_wall_timer(_TRUTH_PERIOD, self._publish_truth)
        if car == "external":
            for each in self._cars:
                follow = partial(self._on_ground_truth, each)
                self.create_subscription(Odometry, f"{each.prefix}ground_truth", follow, 10)
            return
        self._shortest_step = STEP / speed_up
        self._service = None
        if self.setting("service", False, "Charge at the depot, drain sensors and skip idle time"):
            self._service = SimulatedConsumption(
                self, scenario, self._cars, self._network, conditions, seed
            )
        self._clock_out = self.create_publisher(Clock, "/clock", 1)
        has_lidar = self.setting("lidar", False, "Publish scan, and move the car on carry_to")
        for each in self._cars:
            each.connect(self, self._step_if_due)
            if has_lidar:
                each.add_lidar(self)
        # This function returns how many steps may run faster than real time. A single car allows a
        # step only after it has sent a new cmd_vel.
        self._steps_ahead = lambda: 1 if self._cars[0].has_answered else 0
        if len(self._cars) > 1:
            pace = FleetPace(self, self._cars, lambda: self._steps * STEP, scenario.traffic)
            self._steps_ahead = pace.steps_ahead
        self.create_subscription(SensorReading, "sensor_readings", self._on_reading, QUEUE_DEPTH)
        self.create_wall_timer(max(self._shortest_step / 2, 0.01), self._step_if_due)

    def health(self) -> Health:
        collisions = sum(car.body.collisions for car in self._cars)
        harmed = ", ".join(self._network.harmed())
        level = DiagnosticStatus.WARN if collisions or harmed else DiagnosticStatus.OK
        return level, f"{collisions} collisions", {"time": seconds(self._stamp), "harmed": harmed}

    def close(self) -> None:
        self._devices.close()

    def _on_reading(self, _reading: SensorReading) -> None:
        self._pending_packets = max(self._pending_packets - 1, 0)
        self._bridge_answers = True
        self._step_if_due()

    def _step_if_due(self) -> None:
        """Advance if a step is due. Outrun real time only while controllers and bridge keep up."""
        now = time.monotonic()
        if self._pending_packets and now - self._waiting_since > _BRIDGE_TIMEOUT:
            self._pending_packets, self._bridge_answers = 0, False
        ahead = 0 if self._pending_packets else self._steps_ahead()
        period = ahead * self._shortest_step if ahead else max(STEP, self._shortest_step)
        if now - self._stepped_at >= period:
            # Adding whole periods avoids drift, but the clock does not catch up on a long delay.
            self._stepped_at = max(self._stepped_at + period, now - period / 2)
            self._advance(max(ahead, 1))

    def _advance(self, steps: int) -> None:
        gauge_due = self._steps % _BATTERY_STEPS + steps >= _BATTERY_STEPS
        for _ in range(steps):
            for car in self._cars:
                car.step()
            self._steps += 1
            if self._service:
                self._steps += self._service.step(self._steps * STEP)
        whole, nanoseconds = divmod(self._steps * round(STEP * 1e9), 10**9)
        self._stamp = Time(sec=whole, nanosec=nanoseconds)
        self._clock_out.publish(Clock(clock=self._stamp))
        self._radiate(steps * STEP)
        for car in self._cars:
            car.publish_scan_if_due(self._stamp)
            car.publish_odometry(self._stamp)
            if self._service:
                car.battery.publish(self._service.battery_state(car, self._stamp))
            elif gauge_due:
                car.publish_gauge(self._stamp)

    def _on_ground_truth(self, car: SimulatedCar, message: Odometry) -> None:
        """Follow an external car. The sensors' time advances with the newest stamp of any car."""
        elapsed = seconds(message.header.stamp) - seconds(self._stamp)
        if not car.follow(message):
            self._stamp = message.header.stamp
        elif elapsed > 0:
            self._stamp = message.header.stamp
            self._radiate(elapsed)

    def _radiate(self, elapsed: float) -> None:
        beams = (car.body.pose if car.transmitting else None for car in self._cars)
        for sent in self._network.step(elapsed, *beams):
            if sent.access_point < len(self._access_points):
                self._access_points[sent.access_point].write(sent.data)
                if not self._pending_packets:
                    self._waiting_since = time.monotonic()
                if self._bridge_answers:
                    self._pending_packets += 1

    def _publish_truth(self) -> None:
        energies, cars = self._network.energies(), [car.truth() for car in self._cars]
        self._truth.publish(
            SimulatorTruth(
                header=Header(stamp=self._stamp, frame_id=self.frames.map),
                pose=cars[0].pose,
                transmitting=any(car.transmitting for car in cars),
                energy_drawn=sum(car.energy_drawn for car in cars),
                collisions=sum(car.collisions for car in cars),
                sensors=[
                    SensorState(id=s.id, capacity=float(s.capacity), energy=float(energies[s.id]))
                    for s in self._scenario.sensors
                ],
                harmed=self._network.harmed(),
                cars=cars,
            )
        )


def main() -> int:
    return run_node(Simulator)


if __name__ == "__main__":
    sys.exit(main())
