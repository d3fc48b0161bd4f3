"""Completes the parameters in config/nav2.yaml for one scenario and one robot."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, Frames, RobotNames, in_namespace
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.nav2.distributions import adapt_parameters

_COSTMAPS = ("local_costmap", "global_costmap")
_MIN_RADIUS = 0.05  # m; Nav2 needs a footprint of at least a cell


@dataclass(frozen=True)
class Nav2Setup:
    distribution: str
    map_file: Path
    behavior_trees: Path  # the folder of the behaviour trees that come with Nav2
    namespace: str = ""  # empty, or with a leading slash
    use_sim_time: bool = False
    stamped_cmd_vel: bool = False
    names: RobotNames = DEFAULT_NAMES  # the launch remaps all topics but the costmaps' scan
    starts_at_depot: bool = True  # if not, AMCL waits for a pose from nav2_starter


def nav2_parameters(template: Path, scenario: Scenario, setup: Nav2Setup) -> dict[str, Any]:
    """Return the content of a ROS parameter file for Nav2's nodes."""
    # The round trip through JSON expands YAML's aliases, which ROS cannot read.
    tree = json.loads(json.dumps(yaml.safe_load(template.read_text(encoding="utf-8"))))
    nodes = {name: entry.get(name, entry)["ros__parameters"] for name, entry in tree.items()}
    depot, radius = scenario.depot, float(max(scenario.charger.radius, _MIN_RADIUS))

    nodes["map_server"]["yaml_filename"] = str(setup.map_file)
    nodes["amcl"]["set_initial_pose"] = setup.starts_at_depot
    nodes["amcl"]["initial_pose"] = {name: float(value) for name, value in depot._asdict().items()}
    nodes["controller_server"]["FollowPath"]["desired_linear_vel"] = float(scenario.charger.speed)
    navigator = nodes["bt_navigator"]
    navigator["default_nav_to_pose_bt_xml"] = str(
        setup.behavior_trees / navigator["default_nav_to_pose_bt_xml"]
    )
    for name in _COSTMAPS:
        costmap = nodes[name]
        costmap["robot_radius"] = radius
        costmap["inflation_layer"]["inflation_radius"] += radius
        # A costmap has a namespace of its own, so relative topic names would not resolve.
        costmap["obstacle_layer"]["scan"]["topic"] = in_namespace(
            setup.namespace, setup.names.topics.scan
        )
    nodes["global_costmap"]["static_layer"]["map_topic"] = f"{setup.namespace}/map"
    for parameters in nodes.values():
        parameters["use_sim_time"] = setup.use_sim_time
        parameters["bond_heartbeat_period"] = 0.0  # the navigator watches the servers itself
    _set_frames(nodes, setup.names.frames)
    adapt_parameters(nodes, setup.distribution, stamped=setup.stamped_cmd_vel)
    return {
        f"{setup.namespace}/{name}" + (f"/{name}" if name in _COSTMAPS else ""): {
            "ros__parameters": parameters
        }
        for name, parameters in nodes.items()
    }


def _set_frames(nodes: dict[str, dict[str, Any]], frames: Frames) -> None:
    nodes["map_server"]["frame_id"] = frames.map
    nodes["amcl"].update(
        base_frame_id=frames.base, odom_frame_id=frames.odom, global_frame_id=frames.map
    )
    for name in ("bt_navigator", "behavior_server", *_COSTMAPS):
        nodes[name].update(robot_base_frame=frames.base, global_frame=frames.map)
    nodes["local_costmap"]["global_frame"] = nodes["behavior_server"]["local_frame"] = frames.odom
