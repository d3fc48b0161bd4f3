"""Explains why the car cannot charge a sensor."""

from functools import cached_property

import numpy as np
from scipy.ndimage import label

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import least_distance, stop_rules
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import ring
from ctmc_ros.site.margins import Margins
from ctmc_ros.site.stand_off import LEAST_ANTENNA_GAIN, gain_towards

_FURTHEST = 2.5  # the furthest charging place that is tried, in multiples of the stand-off
# The roadmap finds every gap whose clearance exceeds the least margin by this many metres.
_SURELY_ENOUGH = 0.02


class Reachability:
    """Finds why a sensor is unreachable, by flood fills from the depot with and without margins."""

    def __init__(self, scenario: Scenario, clearance: Clearance | None) -> None:
        self._scenario, self._clearance = scenario, clearance

    def why_unreachable(self, sensor: Sensor) -> str:
        """Returns the reason as a clause, for a sensor that has no approach."""
        crowded = "other sensors leave the car no place to stand, or no path there"
        scenario = self._scenario
        nearest = max(least_distance(scenario, sensor), stop_rules(scenario).nearest)
        if not scenario.link.stored_power(scenario.link.power(nearest)):
            return (
                f"the car has to stay {nearest:.2f} m from it, which is too far for its harvester; "
                "survey its place more closely"
            )
        if self._clearance is None:
            return crowded
        grid, charger = self._clearance.grid, self._scenario.charger
        places = self._charging_places(sensor)
        places = places[self._clearance.in_sight(sensor, places)]
        cells = tuple(self._clearance.cells_of(places).T)
        if self._safely_reached[cells].any():
            return crowded if len(scenario.sensors) > 1 else "the car has no place to stop near it"
        if self._barely_reached[cells].any():
            width = 2 * Margins.of(charger).least
            return (
                f"it is too risky at a pose error of {charger.pose_error:g} m: the car would fit, "
                f"but needs gaps over {width:.2f} m to be sure of getting out again"
            )
        row, column = grid.to_cells(np.array([sensor.x, sensor.y])) + 0.5
        rows, columns = grid.occupied.shape
        if not (0 <= row < rows and 0 <= column < columns):
            return "it is outside the map; are its units and origin the map's?"
        if grid.unknown[int(row), int(column)]:
            return "it is in an unexplored part of the map"
        if grid.occupied[int(row), int(column)]:
            return "it is inside an obstacle"
        side = "near it" if sensor.facing is None else "on the side that it faces"
        return f"the car has no path from the depot to a free place {side}"

    @cached_property
    def _safely_reached(self) -> Mask:
        return self._flood(Margins.of(self._scenario.charger).least + _SURELY_ENOUGH)

    @cached_property
    def _barely_reached(self) -> Mask:
        return self._flood(self._scenario.charger.radius)

    def _flood(self, clearance: float) -> Mask:
        """Returns the cells that are joined to the depot by cells with at least this clearance."""
        assert self._clearance is not None
        regions = label(self._clearance.cells >= clearance, np.ones((3, 3)))[0]
        home = regions[tuple(self._clearance.cells_of(np.array(self._scenario.depot[:2])))]
        # Label 0 marks the cells with too little clearance.
        flooded: Mask = (regions == home) & (regions != 0)
        return flooded

    def _charging_places(self, sensor: Sensor) -> Floats:
        """Returns points on rings round the sensor, in the directions from which it can receive."""
        charger, directions = self._scenario.charger, ring(72)
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        directions = directions[gain_towards(sensor, angles) >= LEAST_ANTENNA_GAIN]
        nearest = max(least_distance(self._scenario, sensor), stop_rules(self._scenario).begin)
        ranges = np.linspace(nearest, max(_FURTHEST * charger.stand_off, 1.5 * nearest), 12)
        offsets = (ranges[:, None, None] * directions).reshape(-1, 2)
        places: Floats = offsets + np.array([sensor.x, sensor.y])
        return places
