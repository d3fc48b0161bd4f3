"""The launch of the planner alone."""

from typing import Any

from launch import LaunchDescription

from ctmc_ros.nodes.launching.arguments import Arguments, launch_description
from ctmc_ros.nodes.launching.parts import ctmc_node


def planner_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        settings = {
            "scenario": arguments.source("scenario"),
            "algorithm": arguments.text("algorithm"),
        }
        return [ctmc_node("planner", arguments.namespace, settings)]

    return launch_description(actions, "algorithm", "namespace", scenario="")
