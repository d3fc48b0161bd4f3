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
from ctmc_ros.model.scenario import Scenario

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
        command = [sys.executable, "-m", f"ctmc_ros.nodes.{name}", "--ros-args"]
        command += ["-r", f"__ns:={namespace}", "-r", f"/clock:={namespace.rstrip('/')}/clock"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        set_process_option = ctypes.CDLL(None).prctl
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


def simulated_system(
    source: str, scenario: Scenario, ports: Path, journal_dir: Path, speed_up: float
) -> dict[str, Parameters]:
    """Each node's parameters for a mission in the built-in simulator, in order of starting."""
    relay = str(ports / "relay")
    count = access_point_count(scenario)
    access_points = [str(ports / f"access_point_{index}") for index in range(count)]
    shared = {"scenario": source, "use_sim_time": True}
    return {
        "simulator": {
            "scenario": source,
            "relay_port": relay,
            "access_point_ports": access_points,
            "speed_up": speed_up,
        },
        "planner": {**shared},
        "sensor_bridge": {**shared, "ports": access_points},
        "transmitter": {**shared, "backend": "usb", "port": relay, "open_timeout": 60.0},
        "navigator": {**shared, "drive": "follower", "journal_dir": str(journal_dir)},
    }
