"""Every node as a real process, with cables to the simulator that a test can watch and pull."""

import os
import threading
import time

from rclpy.action import ActionClient
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.action import RunMission
from ctmc_ros.hardware.robot_names import DEFAULT_NAMES
from ctmc_ros.hardware.sensors.access_point import BAUD
from ctmc_ros.hardware.serial_port import open_port
from ctmc_ros.hardware.transmitter.relay import UsbRelay
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import SensorReading, SensorStates, SimulatorTruth, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.launching.processes import simulated_system
from ctmc_ros.sim.devices import EmulatedAccessPoint, EmulatedRelay

# All three have one radio id, so the bridge has to go by the car's pose.
PLACES = {"a": (1.0, 0.0), "b": (1.2, 1.4), "c": (-0.3, 1.2)}
SENSOR = {"capacity": 0.4, "node": 2}


class Robot:
    def __init__(
        self, peer, speed_up, places=PLACES, sensor=SENSOR, budget=400, obstacles=(), **charger
    ):
        self.peer, self.nodes = peer, {}
        folder = peer.folder
        self.source = source = yard_file(
            folder / "yard.json",
            places,
            sensor=sensor,
            budget=budget,
            charger=charger,
            obstacles=list(obstacles),
        )
        self.parameters = simulated_system(source, load_scenario(source), folder, folder, speed_up)
        self.commands = []  # to the relay: (monotonic time, on)
        self._relay = EmulatedRelay(folder / "near_relay")
        self._access_point = EmulatedAccessPoint(folder / "near_access_point")
        self.parameters["transmitter"]["port"] = str(self._relay.link)
        self.parameters["sensor_bridge"]["ports"] = [str(self._access_point.link)]
        self.parameters["navigator"]["planning_time"] = 1.0
        self.plugged, self.names = True, DEFAULT_NAMES
        self.truths = peer.record(SimulatorTruth, "simulator/truth", LATCHED)
        self.transmitter_states = peer.record(TransmitterState, "transmitter/state", LATCHED)
        self.sensor_states = peer.record(SensorStates, "sensor_states")
        self.readings = peer.record(SensorReading, "sensor_readings")
        self._missions = ActionClient(peer.node, RunMission, "run_mission")
        self._closing = threading.Event()
        self._cables = threading.Thread(target=self._carry, daemon=True)

    def start(self, *names):
        for name in names or self.parameters:
            parameters = self.names.frames.settings() | self.parameters[name]
            self.nodes[name] = self.peer.start(name, parameters, self.names.topics.remappings())
        if "simulator" in (names or self.parameters):
            until(lambda: self.truths, "the simulator")
            self._cables.start()

    def begin_mission(self):
        """Start a mission, and return the future of its result."""
        return self.peer.send_goal(self._missions, RunMission.Goal()).get_result_async()

    def outcome(self, mission):
        """Wait for a mission's end, and return its result and the simulator's state after it."""
        until(mission.done, "the mission's end", patience=300)
        seen = len(self.truths)
        until(lambda: len(self.truths) > seen + 1)
        return mission.result().result, self.truths[-1]

    def relay_is_on(self):
        return bool(self.commands) and self.commands[-1][1]

    def signal(self, name, number):
        """Signal the node's whole process group, as a terminal or a launch does."""
        os.killpg(self.nodes[name].process.pid, number)

    def close(self):
        self._closing.set()
        if self._cables.is_alive():
            self._cables.join()
        self.peer.close()
        self._relay.close()
        self._access_point.close()

    def _carry(self):
        far = self.parameters["simulator"]
        relay, access_point = (
            UsbRelay(far["relay_port"]),
            open_port(far["access_point_ports"][0], BAUD),
        )
        while not self._closing.wait(0.001):
            for on in self._relay.commands():
                self.commands.append((time.monotonic(), on))
                relay.switch(on)
            if self.plugged:
                self._access_point.plug()
            else:
                self._access_point.unplug()
            self._access_point.write(access_point.read(4096))
        relay.close()
        access_point.close()
