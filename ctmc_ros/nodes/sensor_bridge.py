"""The sensor bridge node: publishes sensors' readings and states, and sends them their tasks."""

import math
import sys
import threading
from collections import Counter
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import Illuminance, RelativeHumidity, Temperature
from std_msgs.msg import Header

from ctmc_ros.hardware.sensors.access_point import BAUD, Packet
from ctmc_ros.hardware.sensors.attribution import access_point_count, id_clashes
from ctmc_ros.hardware.sensors.gateway import Hello, Report, format_allocation
from ctmc_ros.hardware.sensors.link import SerialLink, wait_for_input
from ctmc_ros.hardware.sensors.tracker import SensorTracker
from ctmc_ros.hardware.serial_port import ACCESS_POINT_PORT
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Service
from ctmc_ros.msg import (
    Allocations,
    SensorReading,
    SensorState,
    SensorStates,
    ServiceState,
    TransmitterState,
)
from ctmc_ros.nodes.adapters.beams import FleetTransmitters
from ctmc_ros.nodes.common.base import LATCHED, QUEUE_DEPTH, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import seconds
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.common.robot_pose import RobotPose
from ctmc_ros.service.estimates import Estimate
from ctmc_ros.service.state import TOUR_TASK

_STATES_PERIOD = 0.2  # s of wall time between messages on sensor_states
_MAX_CLASH_WARNINGS = 10  # more would flood the log


class SensorBridge(BaseNode):
    """Reads the ports in a thread, as power is estimated from the packets' exact arrival times.

    The tracker adds the energy that each sensor harvests. The sensor's `Estimate` subtracts the
    drain and the energy spent on tasks.
    """

    def __init__(self) -> None:
        super().__init__("sensor_bridge")
        ports = self.setting(
            "ports", [ACCESS_POINT_PORT], "Serial ports, in the order of the sensors' access_point"
        )
        baud = self.setting("baud", BAUD, "The speed of the ports")
        if not ports or len(set(ports)) < len(ports):
            raise InputError(f"ports needs one or more different ports, not {ports}")
        if baud <= 0:
            raise InputError(f"baud needs a number above 0, not {baud}")
        self._scenario = self.scenario_setting()
        self._tracker = SensorTracker(self._scenario)
        self._links = [SerialLink(port, baud) for port in ports]
        self._faults = [link.fault for link in self._links]
        self._states = {
            sensor.id: SensorState(
                id=sensor.id, capacity=float(sensor.capacity), energy=float(sensor.residual)
            )
            for sensor in self._scenario.sensors
        }
        self._tasks: dict[str, dict[str, float]] = {}  # by sensor, as last allocated
        self._period = 0  # the service's period that those tasks are for, or 0
        self._service_running = False
        self._estimates = {sensor.id: Estimate.of(sensor) for sensor in self._scenario.sensors}
        self._estimated_at = self.steady_time()
        self._counts = Counter({"packets": 0, "unattributed": 0, "bad_lines": 0})
        self._log_scenario_warnings()

        self._readings = self.create_publisher(SensorReading, "sensor_readings", QUEUE_DEPTH)
        self._states_out = self.create_publisher(SensorStates, "sensor_states", 10)
        self._allocations = self.create_publisher(Allocations, "sensor_allocations", LATCHED)
        self._temperature = self.create_publisher(Temperature, "sensors/temperature", QUEUE_DEPTH)
        self._humidity = self.create_publisher(RelativeHumidity, "sensors/humidity", QUEUE_DEPTH)
        self._light = self.create_publisher(Illuminance, "sensors/illuminance", QUEUE_DEPTH)
        self._transmitters: FleetTransmitters | None = None
        if len(self._scenario.cars) > 1:
            self._transmitters = FleetTransmitters(self, self._scenario, self._on_beam_off)
        else:
            self._pose = RobotPose(self)
            self.create_subscription(
                TransmitterState, "transmitter/state", self._on_transmitter_state, QUEUE_DEPTH
            )
        for prefix in prefixes(self._scenario).values():
            topic = f"{prefix}mission/allocation"
            self.create_subscription(Allocations, topic, self._on_allocation, LATCHED)
        self.create_subscription(ServiceState, "service/state", self._on_service, LATCHED)
        self.create_wall_timer(_STATES_PERIOD, self._publish_states)

        self._lock = threading.Lock()
        self._reader = threading.Thread(target=self._read_ports, daemon=True)
        self._reader.start()

    def health(self) -> Health:
        faults = [fault for fault in self._faults if fault]
        if faults:
            return DiagnosticStatus.ERROR, "; ".join(faults), self._counts
        return DiagnosticStatus.OK, "listening", self._counts

    def close(self) -> None:
        self.exiting.set()
        self._reader.join()
        for link in self._links:
            link.close()

    def _log_scenario_warnings(self) -> None:
        for clash in id_clashes(self._scenario)[:_MAX_CLASH_WARNINGS]:
            self.get_logger().warning(clash)
        needed = access_point_count(self._scenario)
        if needed > len(self._links):
            self.get_logger().warning(
                f"the scenario uses {needed} access points but ports names {len(self._links)}, "
                "so some sensors cannot be heard"
            )

    def _read_ports(self) -> None:
        try:
            while not self.exiting.is_set():
                with self._lock:
                    for index, link in enumerate(self._links):
                        self._read(index, link)
                wait_for_input(self._links)
        finally:
            self.exiting.set()  # a bridge that reads nothing must stop its heartbeat

    def _read(self, index: int, link: SerialLink) -> None:
        was_two_way = link.two_way
        messages = link.poll()
        for message in messages:
            if isinstance(message, InputError):
                self._counts["bad_lines"] += 1
                self.get_logger().warning(f"{link.path}: {message}", throttle_duration_sec=5.0)
            elif not isinstance(message, Hello):
                self._account_for(message, index)
        if Hello() in messages or (link.two_way and not was_two_way):
            self._send_tasks(self._tasks, index)
        # A simulator's ports may not exist until its clock has started, so do not warn till then.
        if link.fault != self._faults[index] and self.seconds():
            self._faults[index] = link.fault
            if link.fault:
                self.get_logger().warning(f"{link.fault}; retrying")
            else:
                self.get_logger().info(f"listening on {link.path}")

    def _account_for(self, message: Packet | Report, index: int) -> None:
        stamp = self.stamp()
        now = seconds(stamp)
        beams = self._transmitters.active_poses() if self._transmitters else None
        if isinstance(message, Report):
            reading = self._tracker.add_report(message, now, beams)
        elif beams is None:
            reading = self._tracker.add(message, now, self._pose.current(), index)
        else:
            reading = self._tracker.add_among(message, now, beams, index)
        self._counts["packets"] += 1
        self._readings.publish(
            SensorReading(
                header=Header(stamp=stamp),
                sensor_id=reading.sensor_id or "",
                node=message.node if isinstance(message, Packet) else -1,
                rssi=math.nan if message.rssi_mw is None else message.rssi_mw * 1e-3,
                power=reading.power,
                harvested=reading.harvested,
                residual=math.nan if reading.residual is None else float(reading.residual),
                car=reading.car,
            )
        )
        if reading.sensor_id is None:
            self._counts["unattributed"] += 1
            return
        state = self._states[reading.sensor_id]
        state.energy, state.last_heard = float(self._tracker.energy(reading.sensor_id)), stamp
        self._publish_measurements(message, Header(stamp=stamp, frame_id=reading.sensor_id))

    def _publish_measurements(self, message: Packet | Report, header: Header) -> None:
        if message.temperature_c is not None:
            self._temperature.publish(Temperature(header=header, temperature=message.temperature_c))
        if message.humidity_percent is not None:
            share = message.humidity_percent / 100
            self._humidity.publish(RelativeHumidity(header=header, relative_humidity=share))
        if message.light_lx is not None:
            self._light.publish(Illuminance(header=header, illuminance=float(message.light_lx)))

    def _publish_states(self) -> None:
        with self._lock:
            self._advance_estimates()
            connected = {index for index, link in enumerate(self._links) if not link.fault}
            has_clock = self.seconds() > 0  # packet rates cannot be measured until /clock arrives
            for sensor in self._scenario.sensors:
                self._states[sensor.id].stale = not (has_clock and sensor.access_point in connected)
            header = Header(stamp=self.stamp())
            self._states_out.publish(SensorStates(header=header, sensors=[*self._states.values()]))

    def _advance_estimates(self) -> None:
        before, self._estimated_at = self._estimated_at, self.steady_time()
        # Simulated time reads 0 until the clock has been heard.
        elapsed = max(self._estimated_at - before, 0.0) if before else 0.0
        for name, estimate in self._estimates.items():
            estimate.held = self._tracker.energy(name)
            estimate.let_pass(elapsed)
            self._tracker.set_energy(name, estimate.held)
            self._states[name].energy = float(estimate.held)

    def _on_service(self, message: ServiceState) -> None:
        """Adopt the dispatcher's estimates, and send out each period's allocation.

        During a tour the bridge keeps its own sensor energies, as the dispatcher's estimates do not
        yet include that tour's charges.
        """
        remaining = max(seconds(message.period_end) - seconds(message.header.stamp), 0.0)
        rows = zip(
            message.sensor_ids, message.energies, message.drains, message.unspent, strict=False
        )
        with self._lock:
            self._advance_estimates()
            outdated = message.phase == "touring" and self._service_running
            age = self.seconds() - seconds(message.header.stamp) if message.period else 0.0
            for name, energy, drain, unspent in rows:
                if name in self._estimates and 0 <= energy + drain + unspent < math.inf:
                    estimate = self._estimates[name] = Estimate(math.inf, energy, drain)
                    estimate.allot(unspent, remaining)
                    estimate.let_pass(max(age, 0.0))
                    if not (outdated or self._tracker.reports_itself(name)):
                        self._tracker.set_energy(name, estimate.held)
            self._service_running = True
        if message.allotted and message.period != self._period:
            allocation = Allocations(header=message.header, sensors=message.allocation)
            self._distribute(allocation, message.period)

    def _on_transmitter_state(self, message: TransmitterState) -> None:
        if not message.on:
            self._on_beam_off("")

    def _on_beam_off(self, car: str) -> None:
        with self._lock:
            self._tracker.beam_is_off(car)

    def _on_allocation(self, message: Allocations) -> None:
        """Forward a mission's allocation, unless a service's dispatcher does the allocating."""
        for_tour_only = any(
            task.startswith(TOUR_TASK) for each in message.sensors for task in each.task_ids
        )
        if not (for_tour_only or self._service_running):
            self._distribute(message, 0)

    def _distribute(self, message: Allocations, period: int) -> None:
        # A sensor that has lost its tasks gets an empty allocation.
        tasks: dict[str, dict[str, float]] = {sensor_id: {} for sensor_id in self._tasks}
        for entry in message.sensors:
            if entry.sensor_id not in self._states:
                self.get_logger().warning(f"allocation for unknown sensor {entry.sensor_id!r}")
            elif len(entry.task_ids) != len(entry.energies) or not all(
                0 <= energy < math.inf for energy in entry.energies
            ):
                self.get_logger().error(
                    f"allocation ignored: {entry.sensor_id} needs one energy from 0 up a task"
                )
                return
            else:
                tasks[entry.sensor_id] = dict(zip(entry.task_ids, entry.energies, strict=True))
        self._allocations.publish(message)
        with self._lock:
            changed = [name for name in tasks if period or tasks[name] != self._tasks.get(name)]
            self._tasks, self._period = tasks, period
            if not period:
                self._advance_estimates()
                duration = (self._scenario.service or Service()).period
                for name, shares in tasks.items():
                    self._estimates[name].allot(sum(shares.values()), duration)
            for index in range(len(self._links)):
                self._send_tasks(changed, index)

    def _send_tasks(self, sensor_ids: Iterable[str], index: int) -> None:
        """Send each of these sensors its allocation, if the sensor is on access point `index`."""
        for name in sensor_ids:
            if self._scenario.sensor_by_id[name].access_point == index:
                line = format_allocation(name, self._tasks[name], self._period)
                self._links[index].send(name, line)


def main() -> int:
    return run_node(SensorBridge)


if __name__ == "__main__":
    sys.exit(main())
