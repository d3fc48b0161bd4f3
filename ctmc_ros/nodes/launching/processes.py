"""Runs nodes as child processes, for installations without ROS launch."""

import ctypes
import json
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from ctmc_ros.hardware.sensors.attribution import access_point_count
from ctmc_ros.model.scenario import Car, Scenario

_GRACE = 10.0  # s that a node gets to exit before it is killed
_PR_SET_PDEATHSIG = 1  # the prctl(2) option that signals a process when its parent dies

Parameters = dict[str, object]


class NodeProcess:
    """One of our nodes, running as a child process that writes its output to `log`."""

    def __init__(
        self,
        name: str,
        parameters: Mapping[str, object],
        log: Path,
        namespace: str,
        remappings: Iterable[tuple[str, str]] = (),
    ) -> None:
        self.name, self.log = name, log
        own_namespace, executable = split_name(name, namespace)
        command = [sys.executable, "-m", f"ctmc_ros.nodes.{executable}", "--ros-args"]
        command += ["-r", f"__ns:={own_namespace}", "-r", f"/clock:={namespace.rstrip('/')}/clock"]
        for usual, own in remappings:
            command += ["-r", f"{usual}:={own}"]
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
                # Ctrl-C reaches the parent alone, which stops the nodes in order. If the parent
                # is killed, the kernel stops the nodes.
                start_new_session=True,
                preexec_fn=lambda: set_process_option(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    def stop(self) -> int:
        """Stop the node as Ctrl-C would, and return its exit status."""
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


def split_name(name: str, namespace: str) -> tuple[str, str]:
    """Return the namespace and executable of a name such as "planner", or "a/planner" on car a."""
    car, _, executable = name.rpartition("/")
    return f"{namespace.rstrip('/')}/{car}" if car else namespace, executable


def settings_of(system: Mapping[str, Parameters], executable: str) -> list[Parameters]:
    """Return the parameters of every node that runs this executable."""
    return [each for name, each in system.items() if split_name(name, "")[1] == executable]


def relay_path(car: Car, scenario: Scenario, relay_port: str) -> str:
    """Return the path at which the simulator creates a car's emulated relay."""
    return f"{relay_port}_{car.namespace}" if len(scenario.cars) > 1 else relay_port


def simulated_system(
    source: str, scenario: Scenario, ports: Path, journal_dir: Path, speed_up: float
) -> dict[str, Parameters]:
    """Return each node's parameters for a mission in the built-in simulator, in start order.

    `source` is the scenario's file or name. `ports` is the folder for the emulated serial ports.
    """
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
        usb = {"backend": "usb", "port": relay_path(car, scenario, relay), "open_timeout": 60.0}
        # A planner needs the clock only for stamps, and each /clock subscriber slows a fleet down.
        system[f"{prefix}planner"] = {**own, "use_sim_time": not several}
        system[f"{prefix}transmitter"] = {**own, **usb}
        system[f"{prefix}navigator"] = {**own, "drive": "follower", "journal_dir": str(journal_dir)}
    if several:
        system["dispatcher"] = {**shared, "journal_dir": str(journal_dir), "mode": "once"}
    return system
