"""robot.launch.py and base_station.launch.py in real time, with the simulator as the hardware."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec

import pytest
from std_msgs.msg import Bool
from support.base_driver import play_base_driver
from support.peer import Peer
from support.robot import Robot
from support.scenarios import yard_file
from support.stock_robots import CLEARPATH
from support.waiting import PATIENCE, heed_ctrl_c, until

from ctmc_ros.hardware.robot_names import Frames, RobotNames, Topics
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import ServiceState, SimulatorTruth
from ctmc_ros.nodes.clients.probe import probe
from ctmc_ros.nodes.common.base import LATCHED, NEWEST
from ctmc_ros.nodes.launching.processes import simulated_system

pytestmark = pytest.mark.skipif(
    not (find_spec("ros2launch") and shutil.which("ros2")), reason="ros2 launch is not installed"
)


@contextmanager
def launched(folder, name, **arguments):
    command = ["ros2", "launch", "--noninteractive", "ctmc_ros", f"{name}.launch.py"]
    command += [f"{key}:={value}" for key, value in arguments.items()]
    with (folder / f"{arguments.get('car', name)}.log").open("w") as log:
        launch = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=heed_ctrl_c,
        )
    try:
        yield launch
    finally:
        launch.send_signal(signal.SIGINT)
        try:
            launch.wait(PATIENCE)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(launch.pid, signal.SIGKILL)  # what a failed launch leaves behind


def has_nav2():
    from ament_index_python import get_packages_with_prefixes

    return "nav2_bt_navigator" in get_packages_with_prefixes()


@pytest.mark.parametrize(("drive", "two_machines"), [("follower", False), ("nav2", True)])
def test_a_mission(tmp_path, monkeypatch, drive, two_machines):
    if drive == "nav2" and not has_nav2():
        pytest.skip("Nav2 is not installed")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    # The file supplies the back end; its port has to give way to the launch argument.
    (tmp_path / "robot.yaml").write_text(
        "/**/transmitter: {ros__parameters: {backend: usb, port: /nowhere}}\n"
    )
    with ExitStack() as stack:
        robot = stack.enter_context(
            closing(Robot(Peer(tmp_path), 1, {"a": (1, 0)}, {"capacity": 0.2}))
        )
        robot.start("simulator")
        play_base_driver(robot.peer.node, with_tf=drive == "nav2")
        shared = {"scenario": robot.source, "namespace": robot.peer.namespace}
        ports = {"ports": robot.parameters["sensor_bridge"]["ports"][0]}
        own = {"drive": drive, "params_file": tmp_path / "robot.yaml"}
        own["port"] = robot.parameters["transmitter"]["port"]
        if two_machines:
            stack.enter_context(launched(tmp_path, "base_station", **shared, **ports))
        else:
            own |= {"bridge": "true", **ports}
        launch = stack.enter_context(launched(tmp_path, "robot", **shared, **own))

        def ready():
            assert launch.poll() is None
            if not (robot.sensor_states and robot.transmitter_states):
                return False
            return drive != "nav2" or all(f.status == "ok" for f in probe(shared["namespace"], 10))

        until(ready, "the nodes, and the doctor's approval of Nav2", patience=300)
        result, truth = robot.outcome(robot.begin_mission())
        assert (result.code, result.charged) == (result.COMPLETED, ["a"]), result.message
        assert truth.sensors[0].energy > 0.17
        assert robot.readings[-1].sensor_id == "a"
        assert not robot.relay_is_on()
    assert "Traceback" not in (tmp_path / "robot.log").read_text()


@pytest.mark.parametrize(
    ("names", "localization"),
    [
        (RobotNames(replace(CLEARPATH, cmd_vel="base/cmd_vel")), "external"),
        (RobotNames(Topics(tf="/tf"), Frames("tb/base_link", "tb/odom", "site")), "amcl"),
    ],
    ids=["clearpath", "namespaced turtlebot3"],
)
def test_a_robot_with_names_of_its_own(tmp_path, monkeypatch, names, localization):
    if not has_nav2():
        pytest.skip("Nav2 is not installed")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    with closing(Robot(Peer(tmp_path), 1, {"a": (1, 0)}, {"capacity": 0.2})) as robot:
        node, namespace = robot.peer.node, robot.peer.namespace
        robot.names = names
        robot.start("simulator")
        play_base_driver(node, with_tf=True, names=names, localised=localization == "external")
        button = node.create_publisher(Bool, names.topics.emergency_stop, NEWEST)
        arguments = {
            "scenario": robot.source,
            "namespace": namespace,
            "localization": localization,
            "backend": "usb",
            "port": robot.parameters["transmitter"]["port"],
            "bridge": "true",
            "ports": robot.parameters["sensor_bridge"]["ports"][0],
            **names.topics.settings(),
            **names.frames.settings(),
        }
        with launched(tmp_path, "robot", **arguments) as launch:

            def ready():
                assert launch.poll() is None
                passed = all(found.status == "ok" for found in probe(namespace, 10, names))
                return passed and robot.sensor_states and robot.transmitter_states

            until(ready, "the nodes, and the doctor's approval", patience=300)
            result, truth = robot.outcome(robot.begin_mission())
            assert (result.code, result.charged) == (result.COMPLETED, ["a"]), result.message
            assert truth.sensors[0].energy > 0.17
            states = robot.transmitter_states
            until(lambda: button.publish(Bool(data=True)) or states[-1].emergency_stop, "the stop")
    assert "Traceback" not in (tmp_path / "robot.log").read_text()


def test_two_robots_and_their_base_station_share_a_mission(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    fleet = [{"id": "a"}, {"id": "b", "depot": {"x": 8, "y": 0}}]
    places = {"west": (1, 0), "east": (9, 0)}
    changes = {"budget": 150, "sensor": {"capacity": 0.2}, "fleet": fleet}
    source = yard_file(tmp_path / "two.json", places, **changes)
    system = simulated_system(source, load_scenario(source), tmp_path, tmp_path, 1.0)
    with ExitStack() as stack:
        peer = stack.enter_context(closing(Peer(tmp_path)))
        truths = peer.record(SimulatorTruth, "simulator/truth", LATCHED)
        states = peer.record(ServiceState, "service/state", LATCHED)
        peer.start("simulator", system["simulator"])
        until(lambda: truths, "the simulator")
        shared = {"scenario": source, "namespace": peer.namespace}
        for car in "ab":
            play_base_driver(peer.node, with_tf=False, prefix=f"{car}/")
            own = {"car": car, "backend": "usb", "port": system[f"{car}/transmitter"]["port"]}
            stack.enter_context(launched(tmp_path, "robot", **shared, **own, drive="follower"))
        ports = ",".join(system["sensor_bridge"]["ports"])
        stack.enter_context(
            launched(tmp_path, "base_station", **shared, ports=ports, autostart="true")
        )
        until(lambda: states and states[-1].activity == "done", "the mission's end", patience=300)
        assert all(sensor.energy > 0.17 for sensor in truths[-1].sensors)
        assert all(0 < car.energy_drawn <= 150 for car in truths[-1].cars)
        assert not (truths[-1].transmitting or truths[-1].collisions)


def test_a_relay_that_cannot_open_ends_the_whole_launch(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    with closing(Peer(tmp_path)) as peer:
        arguments = {"scenario": "office", "drive": "follower", "namespace": peer.namespace}
        with launched(tmp_path, "robot", **arguments, pin=99) as launch:
            launch.wait(2 * PATIENCE)
    assert "cannot open GPIO 99" in (tmp_path / "robot.log").read_text()
