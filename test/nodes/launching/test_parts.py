"""What a launch would start, with nothing started."""

import os
from pathlib import Path

import pytest
import yaml

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.sim.gazebo.world import Wiring, gz_world

pytest.importorskip("launch_ros", reason="launch is not installed")

from launch import LaunchContext
from launch.utilities import perform_substitutions

from ctmc_ros.nodes.launching.arguments import Arguments
from ctmc_ros.nodes.launching.gazebo import gazebo_processes, installed_gazebo
from ctmc_ros.nodes.launching.robot import robot_launch
from ctmc_ros.nodes.launching.rviz import rviz_view
from ctmc_ros.nodes.launching.simulation import builtin_launch


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Adds to an empty installation the marks of packages and programs."""
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))

    def add(program, *packages):
        (tmp_path / program).touch(mode=0o755)
        for package in packages:
            (index / package).touch()
            (tmp_path / "share" / package).mkdir()

    return add


def test_the_installed_gazebo_is_picked(install):
    with pytest.raises(InputError, match="no Gazebo is installed"):
        installed_gazebo()
    install("gz", "ros_gz_bridge")
    assert installed_gazebo() == "ros_gz"
    install("gzserver", "gazebo_ros", "gazebo_plugins")
    assert installed_gazebo() == "gazebo_ros"


def test_current_gazebo_gets_its_world_and_a_bridge(install, monkeypatch):
    install("gz", "ros_gz_bridge", "tf2_ros")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("GZ_IP", raising=False)
    scenario, wiring = load_scenario("soccer_field"), Wiring(True, "/car1", render_engine="ogre")
    server, *nodes = gazebo_processes(scenario, wiring, headless=True)
    *command, world, option = (perform_substitutions(LaunchContext(), w) for w in server.cmd)
    assert command[2:] == ["ctmc_ros.nodes.launching.process_group", "gz", "sim", "-s", "-r"]
    assert option == "--headless-rendering"
    assert Path(world).read_text() == gz_world(scenario, wiring)
    assert [node.node_package for node in nodes] == ["ros_gz_bridge", "tf2_ros", "tf2_ros"]
    assert "<render_engine>ogre</render_engine>" in Path(world).read_text()
    for process in (server, nodes[0]):
        pairs = [
            [perform_substitutions(LaunchContext(), w) for w in p] for p in process.additional_env
        ]
        assert ["GZ_IP", "127.0.0.1"] in pairs


def test_rviz_looks_at_the_site_and_follows_its_namespace():
    shown = yaml.safe_load(rviz_view(load_scenario("soccer_field")).read_text())
    view, displays = (shown["Visualization Manager"][key] for key in ("Views", "Displays"))
    assert (view["Current"]["X"], view["Current"]["Y"]) == (27.25, 34)
    topics = {display["Topic"]["Value"] for display in displays}
    assert topics == {"map", "scan", "markers", "mission/plan", "mission/track"}


@pytest.mark.parametrize(
    ("name", "text"), [("namespace", "a-b"), ("speed_up", "0"), ("speed_up", "fast")]
)
def test_a_bad_argument_is_named(name, text):
    context = LaunchContext()
    context.launch_configurations[name] = text
    with pytest.raises(InputError, match=f"{name} needs .* not '{text}'"):
        getattr(Arguments(context), name)


def described(launch, **arguments):
    """The actions that a launch would go on to."""
    context = LaunchContext()
    context.launch_configurations.update(arguments)
    return [entity.execute(context) for entity in launch.entities][-1]


@pytest.mark.parametrize("arguments", [{}, {"localhost_only": "false"}])
def test_a_simulation_stays_on_this_host_unless_told_otherwise(tmp_path, monkeypatch, arguments):
    sourced = {"ROS_DISTRO": "jazzy", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    monkeypatch.setattr(os, "environ", os.environ | sourced)
    described(builtin_launch(), journal_dir=str(tmp_path), **arguments)
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == ("SUBNET" if arguments else "LOCALHOST")


@pytest.mark.parametrize(
    ("distribution", "robot", "stated", "stamped"),
    [
        ("jazzy", "", "", False),
        ("jazzy", "turtlebot4", "", True),
        ("humble", "turtlebot3", "", False),
        ("jazzy", "turtlebot3", "false", False),
    ],
)
def test_the_velocity_type_follows_the_robot(monkeypatch, distribution, robot, stated, stamped):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    context = LaunchContext()
    context.launch_configurations.update(robot=robot, stamped_cmd_vel=stated)
    assert Arguments(context).stamped_cmd_vel == stamped


def test_a_scenario_for_a_smaller_car_than_the_robot_is_refused():
    with pytest.raises(InputError, match=r"charger\.radius of at least 0\.175"):
        described(robot_launch(), scenario="office", robot="turtlebot4")
