"""The area that a view of the whole site has to cover."""

import numpy as np

from ctmc_ros.model.geometry import Located, Pose
from ctmc_ros.model.scenario import Scenario


def extent(scenario: Scenario) -> tuple[Pose, Pose]:
    """Returns the lower left and upper right corners of the box round all that is drawn."""
    places: list[Located] = [*scenario.depots, *scenario.sensors, *scenario.obstacles]
    points = [(place.x, place.y) for place in places]
    points += [point for line in scenario.markings for point in line]
    return Pose(*np.min(points, axis=0).tolist()), Pose(*np.max(points, axis=0).tolist())
