"""Nodes as child processes, for where there is no ROS launch."""

import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from ctmc_ros.hardware.sensors.attribution import access_point_count
from ctmc_ros.model.scenario import Car, Scenario

_GRACE = 10.0  # s to exit in
_PR_SET_PDEATHSIG = 1

Parameters = dict[str, object]


class NodeProcess:
    def __init__(
        self,
        name: str,
        parameters: Mapping[str, object],
        log: Path,
        environment: Mapping[str, str] | None = None,
        namespace: str = "/",
    ) -> None:
        self.name, self.log = name, log
        own_namespace, executable = place_of(name, namespace)
        command = [sys.executable, "-m", f"ctmc_ros.nodes.{executable}", "--ros-args"]
        command += ["-r", f"__ns:={own_namespace}", "-r", f"/clock:={namespace.rstrip('/')}/clock"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        set_process_option = ctypes.CDLL(None).prctl
        log.parent.mkdir(exist_ok=True)
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, **(environment or {})},
                # Ctrl-C reaches the parent alone, which stops the nodes in order. If the parent
                # is killed, the kernel stops them.
                start_new_session=True,
                preexec_fn=lambda: set_process_option(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    def stop(self) -> int:
        """As by Ctrl-C. Gives the exit status."""
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


def place_of(name: str, namespace: str) -> tuple[str, str]:
    """The namespace and the executable of a node such as "planner", or "a/planner" on a car."""
    car, _, executable = name.rpartition("/")
    return f"{namespace.rstrip('/')}/{car}" if car else namespace, executable


def settings_of(system: Mapping[str, Parameters], executable: str) -> list[Parameters]:
    """Of each node of that kind."""
    return [each for name, each in system.items() if place_of(name, "")[1] == executable]


def relay_of(car: Car, scenario: Scenario, relay_port: str) -> str:
    """Where the simulator puts a car's relay."""
    return f"{relay_port}_{car.namespace}" if len(scenario.cars) > 1 else relay_port


def simulated_system(
    source: str, scenario: Scenario, ports: Path, journal_dir: Path, speed_up: float
) -> dict[str, Parameters]:
    """Each node's parameters for a mission in the built-in simulator, in order of starting."""
    relay = str(ports / "relay")
    count = access_point_count(scenario)
    access_points = [str(ports / f"access_point_{index}") for index in range(count)]
    shared = {"scenario": source, "use_sim_time": True}
    system: dict[str, Parameters] = {
        "simulator": {
            "scenario": source,
            "relay_port": relay,
            "access_point_ports": access_points,
            "speed_up": speed_up,
        },
        "sensor_bridge": {**shared, "ports": access_points},
    }
    several = len(scenario.cars) > 1
    for car in scenario.cars:
        prefix, own = (f"{car.namespace}/", {**shared, "car": car.id}) if several else ("", shared)
        usb = {"backend": "usb", "port": relay_of(car, scenario, relay), "open_timeout": 60.0}
        # A planner only stamps its answers, and a fleet's clock is costly enough without it.
        system[f"{prefix}planner"] = {**own, "use_sim_time": not several}
        system[f"{prefix}transmitter"] = {**own, **usb}
        system[f"{prefix}navigator"] = {**own, "drive": "follower", "journal_dir": str(journal_dir)}
    if several:
        system["dispatcher"] = {**shared, "journal_dir": str(journal_dir), "mode": "once"}
    return system
