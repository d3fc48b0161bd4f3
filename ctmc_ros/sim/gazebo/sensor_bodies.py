"""The sensors' collision shapes. `scenery` only draws the sensors."""

from typing import Any

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.sim.gazebo.sdf import collision, cylinder

_HEIGHT = 0.11  # m; it meets the car's deck, and stays below the lidar


def sensor_bodies(scenario: Scenario) -> dict[str, Any]:
    """Return one static model, which fits any world that uses the scenario's frame."""
    bodies = [
        collision(f"sensor_{index}", cylinder(s.radius, _HEIGHT), (s.x, s.y, _HEIGHT / 2, 0))
        for index, s in enumerate(scenario.sensors)
        if s.radius
    ]
    return {
        "@name": "sensor_bodies",
        "static": True,
        "link": {"@name": "link", "collision": bodies},
    }
