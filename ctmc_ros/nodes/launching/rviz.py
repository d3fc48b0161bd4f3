"""Starts RViz with a view of a scenario's site."""

from pathlib import Path
from typing import Any

import yaml

from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.launching.parts import node, scratch_folder, share
from ctmc_ros.site.extent import extent

_PIXELS = 800  # the length of the site's diagonal on the screen


def rviz_node(scenario: Scenario, namespace: str) -> Any:
    view, clock = ["-d", str(rviz_view(scenario))], [{"use_sim_time": True}]
    return node("rviz2", "rviz2", namespace, arguments=view, parameters=clock)


def rviz_view(scenario: Scenario) -> Path:
    """Write a copy of config/mission.rviz with the whole site in view, and return its path."""
    config = yaml.safe_load((share("ctmc_ros") / "config" / "mission.rviz").read_text())
    low, high = extent(scenario)
    config["Visualization Manager"]["Views"]["Current"] |= {
        "X": (low.x + high.x) / 2,
        "Y": (low.y + high.y) / 2,
        "Scale": _PIXELS / max(distance(low, high), 1.0),
    }
    if len(scenario.cars) > 1:  # use one car's map; the markers node draws the tours
        displays = {d["Topic"]["Value"]: d for d in config["Visualization Manager"]["Displays"]}
        displays["map"]["Topic"]["Value"] = f"{scenario.cars[0].namespace}/map"
        config["Visualization Manager"]["Displays"] = [displays["map"], displays["markers"]]
    view = scratch_folder() / "mission.rviz"
    view.write_text(yaml.safe_dump(config, sort_keys=False))
    return view
