"""The planner alone, serving the plan_tour action."""

from launch import LaunchDescription

from ctmc_ros.nodes.launching.planner import planner_launch


def generate_launch_description() -> LaunchDescription:
    return planner_launch()
