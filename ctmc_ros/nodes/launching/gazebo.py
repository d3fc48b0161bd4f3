"""Starts whichever Gazebo is installed, with a scenario's world."""

import os
import shutil
import sys
from typing import Any

import yaml
from ament_index_python import get_packages_with_prefixes
from launch.actions import ExecuteProcess, Shutdown

from ctmc_ros.hardware.robot_names import Frames
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.launching import process_group
from ctmc_ros.nodes.launching.parts import node, scratch_folder
from ctmc_ros.sim.gazebo.car import LIDAR_FRAME
from ctmc_ros.sim.gazebo.world import RATE, Wiring, gazebo11_world, gz_bridge, gz_world, wired_cars
from ctmc_ros.sim.scene import LIDAR_HEIGHT


def installed_gazebo() -> str:
    """Return the name of the ROS package that connects to the installed Gazebo."""
    packages = get_packages_with_prefixes().keys()
    if {"gazebo_ros", "gazebo_plugins"} <= packages and shutil.which("gzserver"):
        return "gazebo_ros"
    if "ros_gz_bridge" in packages and shutil.which("gz"):
        return "ros_gz"
    raise InputError(
        "no Gazebo is installed: this needs Gazebo 11 with gazebo_ros and gazebo_plugins, or "
        "Gazebo Harmonic or later with ros_gz_bridge; simulator.launch.py needs neither"
    )


def gazebo_processes(scenario: Scenario, wiring: Wiring, *, headless: bool) -> list[Any]:
    """Return Gazebo's launch actions. `wiring` has the namespace, speed and kind of odometry."""
    start = _gazebo11 if installed_gazebo() == "gazebo_ros" else _gz
    actions = start(scenario, wiring, headless=headless)
    for _, car_wiring in wired_cars(scenario, wiring):
        actions.append(_fixed_transform(car_wiring, Frames.base, LIDAR_FRAME, LIDAR_HEIGHT))
        if wiring.true_odometry:
            # This transform stands in for an outside position source, such as RTK.
            actions.append(_fixed_transform(car_wiring, Frames.map, Frames.odom, 0.0))
    return actions


def _gazebo11(scenario: Scenario, wiring: Wiring, *, headless: bool) -> list[Any]:
    world = scratch_folder() / "gazebo11.world"
    world.write_text(gazebo11_world(scenario, wiring), encoding="utf-8")
    clock = world.with_name("clock.yaml")
    clock.write_text(yaml.safe_dump({"gazebo": {"ros__parameters": {"publish_rate": float(RATE)}}}))
    server = ["gzserver", "--verbose", str(world), "-s", "libgazebo_ros_init.so"]
    server += ["--ros-args", "--params-file", str(clock), "--"]
    window = [] if headless else [_process("gzclient", ["gzclient"])]
    return [_process("gazebo", server, on_exit=Shutdown(reason="Gazebo has ended")), *window]


def _gz(scenario: Scenario, wiring: Wiring, *, headless: bool) -> list[Any]:
    world = scratch_folder() / "gz.sdf"
    world.write_text(gz_world(scenario, wiring), encoding="utf-8")
    bridge = world.with_name("gz_bridge.yaml")
    bridge.write_text(yaml.safe_dump(gz_bridge(scenario, wiring)))
    server = ["gz", "sim", "-s", "-r", str(world)]
    if not os.environ.get("DISPLAY"):
        if wiring.render_engine == "ogre":
            raise InputError(
                "render_engine ogre needs a display, even when headless: set DISPLAY, or put "
                "`xvfb-run -a` before the command"
            )
        server.append("--headless-rendering")  # Gazebo needs a renderer to simulate the lidar
    settings: dict[str, Any] = {
        "parameters": [{"config_file": str(bridge)}],
        "additional_env": _environment(),
    }
    window = ["gz", "sim", "-g", "--render-engine-gui", wiring.render_engine]
    return [
        _process("gazebo", server, on_exit=Shutdown(reason="Gazebo has ended")),
        node("ros_gz_bridge", "parameter_bridge", wiring.namespace, **settings),
        *([] if headless else [_process("gazebo_window", window)]),
    ]


def _environment() -> dict[str, str]:
    """Return the environment of Gazebo's processes, which need the same IP address to connect."""
    addresses = {key: os.environ.get(key, "127.0.0.1") for key in ("GAZEBO_IP", "GZ_IP")}
    return {**addresses, "GAZEBO_MODEL_DATABASE_URI": ""}


def _process(name: str, command: list[str], **options: Any) -> Any:
    return ExecuteProcess(
        cmd=[sys.executable, "-m", process_group.__name__, *command],
        name=name,
        additional_env=_environment(),
        output="screen",
        **options,
    )


def _fixed_transform(wiring: Wiring, parent: str, child: str, height: float) -> Any:
    arguments = ["--z", str(height), "--frame-id", parent, "--child-frame-id", child]
    return node("tf2_ros", "static_transform_publisher", wiring.namespace, arguments=arguments)
