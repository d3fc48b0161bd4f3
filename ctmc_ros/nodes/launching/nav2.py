"""Launches Nav2's servers, configured for a scenario."""

import os
from typing import Any

import yaml
from launch import LaunchDescription

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, NAME_SETTINGS, RobotNames
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.nav2.parameters import Nav2Setup, nav2_parameters
from ctmc_ros.nodes.launching.arguments import Arguments, launch_description
from ctmc_ros.nodes.launching.parts import ctmc_node, node, scratch_folder, share
from ctmc_ros.site.localisation import suits_amcl
from ctmc_ros.site.map_export import write_map

# Nav2's servers in the order in which they start, each with its package.
_SERVERS = {
    "map_server": "nav2_map_server",
    "amcl": "nav2_amcl",
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}


def nav2_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        scenario, namespace = arguments.own_car(load_scenario(arguments.source("scenario")))
        return nav2_nodes(
            scenario,
            namespace,
            amcl=wants_amcl(arguments, scenario),
            use_sim_time=arguments.flag("use_sim_time"),
            stamped=arguments.stamped_cmd_vel,
            names=arguments.names,
        )

    names = ("scenario", "namespace", "use_sim_time", "localization", "robot", "stamped_cmd_vel")
    return launch_description(actions, *names, "car", *NAME_SETTINGS)


def wants_amcl(arguments: Arguments, scenario: Scenario) -> bool:
    choice = arguments.text("localization")
    return suits_amcl(scenario) if choice == "auto" else choice == "amcl"


def nav2_servers(*, amcl: bool) -> list[str]:
    return [name for name in _SERVERS if amcl or name != "amcl"]


def nav2_nodes(
    scenario: Scenario,
    namespace: str,
    *,
    amcl: bool,
    use_sim_time: bool,
    stamped: bool,
    names: RobotNames = DEFAULT_NAMES,
    with_starter: bool = True,
    **options: Any,
) -> list[Any]:
    """Return Nav2's servers, each launched with `options`, and a starter that exits when done.

    Without `with_starter`, the caller adds a starter that keeps running and gives AMCL its pose.
    """
    if amcl and names.frames.map == names.frames.odom:
        raise InputError("AMCL needs a map_frame other than odom_frame; or localization:=external")
    folder = scratch_folder()
    setup = Nav2Setup(
        distribution=os.environ.get("ROS_DISTRO", ""),
        map_file=write_map(scenario, folder),
        behavior_trees=share("nav2_bt_navigator") / "behavior_trees",
        namespace=namespace,
        use_sim_time=use_sim_time,
        stamped_cmd_vel=stamped,
        names=names,
        starts_at_depot=with_starter,
    )
    parameters = folder / "nav2.yaml"
    template = share("ctmc_ros") / "config" / "nav2.yaml"
    parameters.write_text(yaml.safe_dump(nav2_parameters(template, scenario, setup)))
    servers = nav2_servers(amcl=amcl)
    remappings = names.topics.remappings()
    options |= {"parameters": [str(parameters)], "remappings": remappings}
    nodes = [node(_SERVERS[name], name, namespace, **options) for name in servers]
    if with_starter:
        settings = {"servers": servers, **names.frames.settings()}
        nodes.append(ctmc_node("nav2_starter", namespace, settings, remappings=remappings))
    return nodes
