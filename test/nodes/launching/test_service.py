"""`service:=true` in real time: as the systemd unit starts it, and with Nav2's docking server."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from support.base_driver import play_base_driver
from support.scenarios import yard_file
from support.unit import UNIT, unit_setting
from support.waiting import has_ended, heed_ctrl_c, until

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import ServiceState, SimulatorTruth
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.launching.processes import simulated_system
from ctmc_ros.service import store

DOCKING = get_packages_with_prefixes().get("opennav_docking")
STAGING = -0.6  # m along x from the dock, which is at the origin
PATIENCE = 600.0  # s
SITE = {"places": {"a": (-1.6, 0.8)}, "sensor": {"capacity": 0.2}}

needs_launch = pytest.mark.skipif(
    not (find_spec("ros2launch") and shutil.which("ros2")), reason="ros2 launch is not installed"
)


@contextmanager
def running(command, log, environment=None):
    """With no terminal, as under systemd."""
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            cwd="/",
            env=os.environ | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=heed_ctrl_c,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def running_node(peer, name, command, parameters, own_topics=()):
    settings = peer.folder / f"{name}.yaml"
    settings.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    command = [*command, "--ros-args", "--params-file", settings]
    moved = ["/clock:=clock", "/tf:=tf", "/tf_static:=tf_static", f"__ns:={peer.namespace}"]
    for rule in [*moved, *(f"{topic}:={name}/{topic}" for topic in own_topics)]:
        command += ["-r", rule]
    return running(command, peer.folder / f"{name}.log")


class Service:
    """The unit's own command, with the simulator as the hardware. The car starts at the origin."""

    def __init__(self, peer, stack, depot_x, **arguments):
        folder = peer.folder
        self.journals, self.log = folder / "ctmc_ros", folder / "unit.log"
        self.states = peer.record(ServiceState, "service/state", LATCHED)
        self.truths = peer.record(SimulatorTruth, "simulator/truth", LATCHED)
        actual = yard_file(folder / "actual.json", **SITE)
        hardware = simulated_system(actual, load_scenario(actual), folder, folder, 1.0)["simulator"]
        command = [sys.executable, "-m", "ctmc_ros.nodes.simulator"]
        stack.enter_context(running_node(peer, "simulator", command, hardware, ["battery_state"]))
        until(lambda: self.truths, "the simulator")
        play_base_driver(peer.node, with_tf=arguments["drive"] == "nav2")

        quick = {"planning_time": 1.0, "charge_patience": 10.0, "horizon": 1}
        (folder / "robot.yaml").write_text(json.dumps({"/**": {"ros__parameters": quick}}))
        (folder / "setup.bash").touch()  # the tests' environment has ROS already
        arguments |= {"namespace": peer.namespace, "params_file": folder / "robot.yaml"}
        arguments |= {"backend": "usb", "port": hardware["relay_port"]}
        arguments |= {"bridge": "true", "ports": hardware["access_point_ports"][0]}
        environment = {
            "SETUP": str(folder / "setup.bash"),
            "SCENARIO": yard_file(folder / "my site.json", **SITE, depot={"x": depot_x, "y": 0}),
            "ARGUMENTS": " ".join(f"{key}:={value}" for key, value in arguments.items()),
            "ROS_HOME": str(folder),
            "ROS_LOG_DIR": str(folder / "run"),
            "TZ": f"UTC{time.gmtime().tm_hour - 15:+d}",  # mid-afternoon, far from a period's end
        }
        command = shlex.split(unit_setting("ExecStart").replace("$$", "$"))
        self._launch = stack.enter_context(running(command, self.log, environment))

    def until(self, condition, what):
        def met():
            assert self._launch.poll() is None, "the launch has ended"
            return self.states and condition()

        until(met, what, PATIENCE)

    def pids(self, name=r"\w+"):
        pattern = rf"\[{name}-\d+\]: process started with pid \[(\d+)"
        return [*map(int, re.findall(pattern, self.log.read_text()))]

    def stop(self):
        """As `systemctl stop` does: one signal to each process."""
        os.killpg(self._launch.pid, getattr(signal, unit_setting("KillSignal")))
        assert self._launch.wait(float(unit_setting("TimeoutStopSec"))) == 0
        assert [pid for pid in self.pids() if not has_ended(pid)] == []
        assert "Traceback" not in self.log.read_text()


class Contacts:
    """The battery on a dock at the origin. Each stay is (current shows, charge rises)."""

    def __init__(self, node, stays):
        self.stays, self.on_dock, self.share = list(stays), True, 0.92
        self._battery = node.create_publisher(BatteryState, "battery_state", 10)
        node.create_subscription(Odometry, "odom", self._on_odometry, 10)

    def _on_odometry(self, odometry):
        # Nothing stops the simulated car at the contacts, so they reach on behind the origin.
        place = odometry.pose.pose.position
        if self.on_dock and place.x < -0.2:
            self.on_dock, self.share = False, 0.6
            del self.stays[0]
        self.on_dock |= place.x > -0.06 and abs(place.y) < 0.1
        flows, rises = self.stays[0] if self.on_dock else (False, False)
        self.share = min(self.share + 0.0003 * rises, 1.0)
        self._battery.publish(
            BatteryState(voltage=12.0, current=1.0 if flows else -0.5, percentage=self.share)
        )


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit():
    verdict = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True)
    # It only warns of a key that it does not know, and also reports on the machine's own units.
    assert verdict.returncode == 0 and UNIT.name not in verdict.stderr, verdict.stderr


@needs_launch
def test_the_unit_makes_a_tour_restarts_its_nodes_and_stops_in_mid_charge(peer):
    with ExitStack() as stack:
        service = Service(peer, stack, 0.0, drive="follower")
        Contacts(peer.node, [(True, True)] * 9)
        service.until(lambda: service.states[-1].phase == "touring", "the tour")
        for name in ("dispatcher", "transmitter"):
            os.kill(*service.pids(name), signal.SIGKILL)
        service.until(lambda: len(service.pids("dispatcher")) == 2, "a new dispatcher")
        service.until(lambda: service.truths[-1].sensors[0].energy > 0.02, "a charge")
        service.stop()
        seen = len(service.truths)
        until(lambda: len(service.truths) > seen + 1)
        assert not service.truths[-1].transmitting
    assert not store.read(service.journals).state.stop
    assert not [*(peer.folder / "run").glob("python*.log")]


@needs_launch
@pytest.mark.skipif(not DOCKING, reason="Nav2's docking server is not installed")
def test_the_car_docks_through_nav2_until_its_battery_charges(peer):
    parameters = {
        "bond_heartbeat_period": 0.0,
        "dock_plugins": ["plain"],
        "plain": {"plugin": "opennav_docking::SimpleChargingDock", "staging_x_offset": STAGING},
        "docks": ["home"],
        "home": {"type": "plain", "frame": "map", "pose": [0.0, 0.0, 0.0]},
        "max_retries": 0,
        "enable_stamped_cmd_vel": False,
        "dock_prestaging_tolerance": 0.2,
        "controller": {"transform_tolerance": 2.0},
    }
    server = [Path(DOCKING) / "lib" / "opennav_docking" / "opennav_docking"]
    with ExitStack() as stack:
        stack.enter_context(running_node(peer, "docking_server", server, parameters))
        for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            peer.call(ChangeState, "docking_server/change_state", transition=Transition(id=step))
        contacts = Contacts(peer.node, [(True, True), (False, False), (True, False), (True, True)])
        service = Service(peer, stack, STAGING, drive="nav2", dock_id="home")
        service.until(lambda: len(contacts.stays) == 1 and contacts.on_dock, "the third docking")
        service.until(lambda: not service.states[-1].needs, "the dock to be trusted")
        service.until(lambda: service.states[-1].allotted, "the allocation")
        service.stop()
    assert [*dict.fromkeys(need for state in service.states for need in state.needs)] == [
        "the car cannot dock: the battery did not start to charge; docking again",
        "the battery's charge does not rise on the dock; docking again",
    ]
    assert contacts.on_dock and contacts.share > 0.6 and service.truths[-1].collisions == 0
    # A car that has rolled past dead contacts is not docked for the server, and Nav2 moves it off.
    assert (peer.folder / "docking_server.log").read_text().count("Robot has undocked!") in (2, 3)
    (tour,) = store.read(service.journals).tours
    assert tour.given == {"a": pytest.approx(service.truths[-1].sensors[0].energy, abs=0.03)}
    assert tour.given["a"] > 0.15
