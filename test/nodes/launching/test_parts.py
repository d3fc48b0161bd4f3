"""Checks what each launch would start, without starting it."""

import os
from pathlib import Path

import pytest
import yaml
from support.scenarios import yard_file

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.sim.gazebo.world import Wiring, gz_world

pytest.importorskip("launch_ros", reason="launch is not installed")

from ament_index_python import get_packages_with_prefixes
from launch import LaunchContext
from launch.utilities import perform_substitutions
from launch_ros.utilities import evaluate_parameters

from ctmc_ros.nodes.launching.arguments import Arguments
from ctmc_ros.nodes.launching.gazebo import gazebo_processes, installed_gazebo
from ctmc_ros.nodes.launching.nav2 import nav2_launch
from ctmc_ros.nodes.launching.robot import base_station_launch, robot_launch
from ctmc_ros.nodes.launching.rviz import rviz_view
from ctmc_ros.nodes.launching.simulation import builtin_launch
from ctmc_ros.traffic.berths import with_berths


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A function that adds stub programs and packages to an empty ROS installation."""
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
    scenario, wiring = load_scenario("soccer_field"), Wiring(True, "/car1")
    server, *nodes = gazebo_processes(scenario, wiring, headless=True)
    *command, world, option = (perform_substitutions(LaunchContext(), w) for w in server.cmd)
    assert command[2:] == ["ctmc_ros.nodes.launching.process_group", "gz", "sim", "-s", "-r"]
    assert option == "--headless-rendering"
    assert Path(world).read_text() == gz_world(scenario, wiring)
    assert [node.node_package for node in nodes] == ["ros_gz_bridge", "tf2_ros", "tf2_ros"]
    for process in (server, nodes[0]):
        pairs = [
            [perform_substitutions(LaunchContext(), w) for w in p] for p in process.additional_env
        ]
        assert ["GZ_IP", "127.0.0.1"] in pairs


def test_the_older_render_engine_needs_a_display(install, monkeypatch):
    install("gz", "ros_gz_bridge", "tf2_ros")
    scenario, wiring = load_scenario("office"), Wiring(False, render_engine="ogre")
    monkeypatch.setenv("DISPLAY", ":7")
    server, *_ = gazebo_processes(scenario, wiring, headless=True)
    world = Path(perform_substitutions(LaunchContext(), server.cmd[-1]))
    assert "<render_engine>ogre</render_engine>" in world.read_text()
    monkeypatch.delenv("DISPLAY")
    with pytest.raises(InputError, match="ogre needs a display"):
        gazebo_processes(scenario, wiring, headless=True)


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
    """Return the actions that a launch would run with these arguments."""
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


@pytest.fixture
def two_cars(tmp_path):
    """A scenario file with two cars that share a depot."""
    return yard_file(tmp_path / "two.json", {"s": (3, 0)}, fleet=[{"id": "a"}, {"id": "Car 2"}])


def started(launch, **arguments):
    """Return the parameters of each node, by its namespace and executable."""
    context, found = LaunchContext(), {}
    for node in described(launch, **arguments):
        node._perform_substitutions(context)
        (settings,) = evaluate_parameters(context, node._Node__parameters)
        namespace = node.expanded_node_namespace.replace(node.UNSPECIFIED_NODE_NAMESPACE, "")
        found[f"{namespace}/{node.node_executable}"] = settings
    return found


def test_a_fleets_robot_runs_only_its_own_cars_nodes(two_cars):
    arguments = {"scenario": two_cars, "namespace": "site", "drive": "follower", "service": "true"}
    nodes = started(robot_launch(), **arguments, car="Car 2")
    assert set(nodes) == {f"/site/Car_2/{name}" for name in ("planner", "navigator", "transmitter")}
    assert {settings["car"] for settings in nodes.values()} == {"Car 2"}
    assert nodes["/site/Car_2/transmitter"]["latch_file"].endswith("/site/Car_2/emergency_stop")


@pytest.mark.parametrize(
    ("arguments", "mode"),
    [({}, "traffic"), ({"autostart": "true"}, "once"), ({"service": "true"}, "service")],
)
def test_a_fleets_base_station_has_the_dispatcher(two_cars, arguments, mode):
    nodes = started(base_station_launch(), scenario=two_cars, **arguments)
    assert set(nodes) == {"/sensor_bridge", "/dispatcher"}
    assert nodes["/dispatcher"]["mode"] == mode


def remappings(launch, **arguments):
    context, found = LaunchContext(), {}
    for node in described(launch, **arguments):
        node._perform_substitutions(context)
        found[node.node_executable] = dict(node.expanded_remapping_rules or ())
    return found


@pytest.mark.parametrize("launch", [robot_launch, nav2_launch])
def test_every_node_gets_the_robots_topics(launch):
    if "nav2_amcl" not in get_packages_with_prefixes():
        pytest.skip("Nav2 is not installed")
    for rules in remappings(launch(), scenario="office").values():
        assert rules == {"/tf": "tf", "/tf_static": "tf_static"}
    stated = {"cmd_vel_topic": "base/cmd_vel", "tf_topic": "/tf"}
    for rules in remappings(launch(), scenario="office", **stated).values():
        assert rules == {"cmd_vel": "base/cmd_vel", "tf": "/tf", "tf_static": "/tf_static"}


def test_our_nodes_get_only_the_frames_that_were_stated():
    arguments = {"drive": "follower", "bridge": "true", "service": "true", "map_frame": "1"}
    for settings in started(robot_launch(), scenario="office", **arguments).values():
        assert settings["map_frame"] == "1"
        assert "base_frame" not in settings  # so that params_file can set it


@pytest.mark.parametrize(
    ("stated", "topics"),
    [("bms/state", ["a/bms/state", "Car_2/bms/state"]), ("bms, /b/cells", ["a/bms", "/b/cells"])],
)
def test_a_fleets_dispatcher_reads_each_cars_battery(two_cars, stated, topics):
    rules = remappings(base_station_launch(), scenario=two_cars, battery_topic=stated)["dispatcher"]
    assert [rules["a/battery_state"], rules["Car_2/battery_state"]] == topics


def test_one_cars_base_station_leaves_the_service_to_the_robot():
    nodes = started(base_station_launch(), scenario="office", service="true")
    assert set(nodes) == {"/sensor_bridge"}


@pytest.mark.parametrize(("autostart", "mode"), [("true", "once"), ("false", "traffic")])
def test_a_simulated_fleet_is_started_by_its_dispatcher(two_cars, tmp_path, autostart, mode):
    arguments = {"autostart": autostart, "algorithm": "rc-ratio", "localhost_only": "false"}
    nodes = started(builtin_launch(), scenario=two_cars, journal_dir=str(tmp_path), **arguments)
    assert nodes["/dispatcher"]["mode"] == mode
    assert nodes["/dispatcher"]["algorithm"] == "rc-ratio"
    for namespace in ("a", "Car_2"):
        assert nodes[f"/{namespace}/planner"]["algorithm"] == "rc-ratio"
        assert "autostart" not in nodes[f"/{namespace}/navigator"]


def test_a_cars_nav2_starts_at_its_own_berth(two_cars):
    if "nav2_amcl" not in get_packages_with_prefixes():
        pytest.skip("Nav2 is not installed")
    nodes = started(nav2_launch(), scenario=two_cars, car="Car 2", localization="amcl")
    amcl = yaml.safe_load(nodes["/Car_2/amcl"].read_text())["/Car_2/amcl"]["ros__parameters"]
    first, second = with_berths(load_scenario(two_cars)).cars
    assert amcl["initial_pose"] == second.depot._asdict() != first.depot._asdict()


@pytest.mark.parametrize(
    ("launch", "arguments", "complaint"),
    [
        (robot_launch, {}, "car needs one of a, Car 2"),
        (robot_launch, {"car": "c"}, "no car 'c'"),
        (robot_launch, {"car": "a", "autostart": "true"}, "autostart goes to base_station"),
        (robot_launch, {"car": "a", "bridge": "true"}, "bridge goes to base_station"),
        (robot_launch, {"car": "a", "scan_topic": "my scan"}, "scan_topic needs a topic's name"),
        (base_station_launch, {"battery_topic": "/bms"}, "several cars the same topic"),
        (base_station_launch, {"battery_topic": "a,b,c"}, "one name, or 2"),
        (base_station_launch, {"dock_id": "home"}, "dock_id needs service:=true"),
        (builtin_launch, {"actual": "office", "localhost_only": "false"}, "the same cars"),
    ],
)
def test_an_argument_that_does_not_suit_the_number_of_cars(two_cars, launch, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        described(launch(), **{"scenario": two_cars} | arguments)


@pytest.mark.parametrize("ours", ["true", "false"])
def test_a_service_keeps_nav2_active_and_starts_it_at_the_dock(tmp_path, ours):
    dock = {"x": 0.5, "y": 0, "yaw": 0}
    arguments = {"scenario": yard_file(tmp_path / "site.json", {"s": (0, 3)}, dock=dock)}
    arguments |= {"service": "true", "nav2": ours, "localization": "amcl"}
    starter = started(robot_launch(), **arguments)["/nav2_starter"]
    assert starter["keep_running"] and starter["starts_docked"] and starter["pose_file"]
    assert ("amcl" in starter.get("servers", ())) == (ours == "true")
    assert all(node._ExecuteLocal__respawn for node in described(robot_launch(), **arguments))
