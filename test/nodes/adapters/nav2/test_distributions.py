import enum
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from ctmc_ros.hardware.robot_names import Frames, RobotNames, Topics
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.nodes.adapters.nav2.distributions import accepted, task_error
from ctmc_ros.nodes.adapters.nav2.parameters import Nav2Setup, nav2_parameters

TEMPLATE = Path(__file__).parents[4] / "config" / "nav2.yaml"
DISTRIBUTIONS = ["humble", "jazzy", "kilted", "lyrical"]
RunningTask = enum.Enum("RunningTask", ["NAVIGATE_TO_POSE"])


class NavigateToPose:
    """As Kilted's, it has no UNKNOWN."""


def parameters(distribution, scenario=None, **more):
    setup = Nav2Setup(distribution, Path("/maps/map.yaml"), Path("/trees"), **more)
    tree = nav2_parameters(TEMPLATE, scenario or load_scenario("office"), setup)
    return {name: entry["ros__parameters"] for name, entry in tree.items()}


def test_each_distributions_answer_to_a_goal():
    assert accepted(lambda: True) and accepted(lambda: RunningTask.NAVIGATE_TO_POSE)
    assert not accepted(lambda: False)
    assert not accepted(lambda: None)
    assert not accepted(lambda: NavigateToPose.UNKNOWN)
    with pytest.raises(AttributeError):
        accepted(lambda: NavigateToPose.something_else)


def test_a_tasks_error_is_read_where_there_is_one():
    assert task_error(object()) == ""
    assert task_error(SimpleNamespace(getTaskError=lambda: (208, "no path"))) == "no path"
    assert task_error(SimpleNamespace(getTaskError=lambda: (208, ""))) == "error code 208"


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_names_that_differ(distribution):
    nodes, humble = parameters(distribution), distribution == "humble"
    controller, mark = nodes["/controller_server"], "/" if humble else "::"
    assert (
        nodes["/planner_server"]["GridBased"]["plugin"] == f"nav2_navfn_planner{mark}NavfnPlanner"
    )
    assert nodes["/behavior_server"]["spin"]["plugin"] == f"nav2_behaviors{mark}Spin"
    assert nodes["/behavior_server"]["global_frame"] == ("odom" if humble else "map")
    assert "::" in controller["FollowPath"]["plugin"]
    assert ("progress_checker_plugin" in controller) == humble
    assert ("progress_checker_plugins" in controller) != humble
    speed = "max_linear_vel" if distribution == "lyrical" else "desired_linear_vel"
    assert controller["FollowPath"][speed] == 0.3
    assert "error_code_names" not in nodes["/bt_navigator"]  # Kilted throws on it


@pytest.mark.parametrize("distribution", DISTRIBUTIONS[1:])
@pytest.mark.parametrize("stamped", [False, True])
def test_the_velocity_type_is_never_left_to_the_default(distribution, stamped):
    nodes = parameters(distribution, stamped_cmd_vel=stamped)
    for name in ("/controller_server", "/behavior_server"):
        assert nodes[name]["enable_stamped_cmd_vel"] is stamped


def test_humble_cannot_stamp_velocities():
    with pytest.raises(InputError, match="Humble"):
        parameters("humble", stamped_cmd_vel=True)


@pytest.mark.parametrize("simulated", [False, True])
def test_every_node_has_the_same_clock_and_namespace(simulated):
    nodes = parameters("jazzy", namespace="/car1", use_sim_time=simulated)
    assert {node["use_sim_time"] for node in nodes.values()} == {simulated}
    assert all(name.startswith("/car1/") for name in nodes)
    for name in ("local_costmap", "global_costmap"):
        assert nodes[f"/car1/{name}/{name}"]["obstacle_layer"]["scan"]["topic"] == "/car1/scan"


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize(
    ("scan", "resolved"), [("front/scan", "/a/front/scan"), ("/scan", "/scan")]
)
def test_the_robots_names_reach_every_server(distribution, scan, resolved):
    base, odom, site = "a/base_link", "a/odom", "site"
    names = RobotNames(Topics(scan=scan), Frames(base, odom, site))
    nodes = parameters(distribution, namespace="/a", names=names)
    frames = {
        name.split("/")[-1]: {key: value for key, value in node.items() if "frame" in key}
        for name, node in nodes.items()
    }
    behaviors = {"local_frame": odom, "global_frame": site}
    if distribution == "humble":
        behaviors = {"global_frame": odom}
    assert frames == {
        "map_server": {"frame_id": site},
        "amcl": {"base_frame_id": base, "odom_frame_id": odom, "global_frame_id": site},
        "bt_navigator": {"robot_base_frame": base, "global_frame": site},
        "behavior_server": {"robot_base_frame": base, **behaviors},
        "local_costmap": {"robot_base_frame": base, "global_frame": odom},
        "global_costmap": {"robot_base_frame": base, "global_frame": site},
        "planner_server": {},
        "controller_server": {},
    }
    for name in ("local_costmap", "global_costmap"):
        assert nodes[f"/a/{name}/{name}"]["obstacle_layer"]["scan"]["topic"] == resolved


def test_the_scenario_gives_the_start_and_the_car():
    office = load_scenario("office")
    nodes = parameters("jazzy", replace(office, charger=replace(office.charger, radius=1, speed=2)))
    assert nodes["/amcl"]["initial_pose"] == {"x": 0.6, "y": 0.6, "yaw": 0.0}
    assert nodes["/planner_server"]["GridBased"]["tolerance"] == 0
    for name in ("local_costmap", "global_costmap"):
        costmap = nodes[f"/{name}/{name}"]
        assert repr(costmap["robot_radius"]) == "1.0"  # ROS refuses an integer here
        assert 1 < costmap["inflation_layer"]["inflation_radius"] < 1.5
    assert "&" not in yaml.safe_dump(nodes)  # ROS reads no aliases
