"""Draws the site, the sensors' charge and tasks, the car and its beam for RViz."""

import math
import sys
from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.plan import Allocation, task_utilities
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.msg import Allocations, SensorStates, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED, NEWEST, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import (
    MAP_FRAME,
    allocation_from_msgs,
    pose_from_msg,
    pose_to_msg,
)
from ctmc_ros.site.extent import extent

_PERIOD = 0.25  # s of wall time
_SIZE_SHARE = 0.018  # of the site's diagonal, for sensors and text
_LEAST_SIZE = 0.1  # m
_BEAM_SLICES = 8
_MOST_TASK_LINES = 25
_GREY, _WHITE, _BLUE = (0.6, 0.6, 0.6, 0.7), (1, 1, 1, 1), (0.2, 0.45, 1, 1)
_YELLOW = (1, 0.85, 0, 0.6)


class Markers(BaseNode):
    def __init__(self) -> None:
        super().__init__("markers")
        self._scenario = scenario = self.scenario_setting()
        low, self._corner = extent(scenario)
        self._size = max(_LEAST_SIZE, _SIZE_SHARE * distance(low, self._corner))
        self._energies = {sensor.id: sensor.residual for sensor in scenario.sensors}
        self._allocation: Allocation = {}
        self._pose, self._transmitting = scenario.depot, False
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self.create_subscription(SensorStates, "sensor_states", self._on_states, 1)
        self.create_subscription(Allocations, "sensor_allocations", self._on_allocations, LATCHED)
        self.create_subscription(TransmitterState, "transmitter/state", self._on_rf, LATCHED)
        self.create_subscription(PoseStamped, "robot_pose", self._on_pose, NEWEST)
        self.create_wall_timer(_PERIOD, self._publish)

    def health(self) -> Health:
        return DiagnosticStatus.OK, f"{self._markers.get_subscription_count()} viewers", {}

    def _on_states(self, message: SensorStates) -> None:
        self._energies |= {s.id: s.energy for s in message.sensors if math.isfinite(s.energy)}

    def _on_allocations(self, message: Allocations) -> None:
        known = {task.id for task in self._scenario.tasks}  # the publisher's scenario may differ
        self._allocation = {
            sensor_id: {key: joules for key, joules in shares.items() if key in known}
            for sensor_id, shares in allocation_from_msgs(message.sensors).items()
        }

    def _on_rf(self, message: TransmitterState) -> None:
        self._transmitting = message.on

    def _on_pose(self, message: PoseStamped) -> None:
        self._pose = pose_from_msg(message.pose)

    def _publish(self) -> None:
        if not self._markers.get_subscription_count():
            return
        sensors = self._scenario.sensors
        groups = {
            "site": list(self._site()),
            "sensors": [self._sensor(sensor) for sensor in sensors],
            "labels": [self._label(sensor) for sensor in sensors],
            "tasks": [self._tasks()],
            "car": [self._car()],
            "beam": [self._beam()],
        }
        for name, group in groups.items():
            for index, marker in enumerate(group):
                marker.ns, marker.id = name, index
        self._markers.publish(MarkerArray(markers=[m for group in groups.values() for m in group]))

    def _site(self) -> Iterator[Any]:
        spot = (3 * self._size, 3 * self._size, 0.01)
        yield _marker(Marker.CYLINDER, self._scenario.depot, spot, _BLUE)
        for thing in self._scenario.obstacles:
            kind = Marker.CYLINDER if thing.radius else Marker.CUBE
            size = (2 * thing.radius or thing.width, 2 * thing.radius or thing.depth, thing.height)
            yield _marker(kind, Pose(thing.x, thing.y, thing.yaw), size, _GREY)

    def _share(self, sensor: Sensor) -> float:
        return min(self._energies[sensor.id] / sensor.capacity, 1.0) if sensor.capacity else 1.0

    def _sensor(self, sensor: Sensor) -> Any:
        """Red when empty, through yellow to green when full."""
        share = self._share(sensor)
        colour = (min(2 - 2 * share, 1), min(2 * share, 1), 0, 1)
        return _marker(Marker.SPHERE, Pose(sensor.x, sensor.y), (self._size,) * 3, colour)

    def _label(self, sensor: Sensor) -> Any:
        served = [task for task, joules in self._allocation.get(sensor.id, {}).items() if joules]
        lines = [f"{sensor.id}:{self._share(sensor):.0%}", ",".join(served)]
        return self._text(Pose(sensor.x, sensor.y + 1.6 * self._size), lines)

    def _tasks(self) -> Any:
        """Each task's utility under the current allocation, out of its threshold."""
        tasks = self._scenario.tasks
        earned = task_utilities(tasks, self._allocation)
        lines = [f"{t.id}:{earned[t.id]:.3g}/{t.threshold:.3g}" for t in tasks[:_MOST_TASK_LINES]]
        if len(tasks) > len(lines):
            lines.append(f"+{len(tasks) - len(lines)}")
        place = Pose(self._corner.x + 6 * self._size, self._corner.y - len(lines) * self._size / 2)
        return self._text(place, ["Planned", *lines])

    def _car(self) -> Any:
        width = max(2 * self._scenario.charger.radius, self._size)
        return _marker(Marker.CYLINDER, self._pose, (width, width, 0.1), _WHITE)

    def _beam(self) -> Any:
        half, reach = self._scenario.link.beam_width / 2, 2 * self._scenario.charger.stand_off
        angles = [half * (2 * step / _BEAM_SLICES - 1) for step in range(_BEAM_SLICES + 1)]
        rim = [Point(x=reach * math.cos(angle), y=reach * math.sin(angle)) for angle in angles]
        beam = _marker(Marker.TRIANGLE_LIST, self._pose, (1, 1, 1), _YELLOW)
        beam.pose.position.z = 0.05
        beam.points = [p for step in range(_BEAM_SLICES) for p in (Point(), *rim[step : step + 2])]
        beam.action = Marker.ADD if self._transmitting else Marker.DELETE
        return beam

    def _text(self, place: Pose, lines: list[str]) -> Any:
        """RViz draws spaces very wide, so the lines have none."""
        text = _marker(Marker.TEXT_VIEW_FACING, place, (0, 0, self._size), _WHITE)
        text.pose.position.z, text.text = 1.0, "\n".join(lines).strip()
        return text


def _marker(kind: int, place: Pose, size: tuple[float, ...], colour: tuple[float, ...]) -> Any:
    """It stands on the ground. Having no stamp, it shows under either clock."""
    x, y, z = map(float, size)
    red, green, blue, opacity = map(float, colour)
    marker = Marker(
        header=Header(frame_id=MAP_FRAME),
        type=kind,
        pose=pose_to_msg(place),
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
    )
    marker.pose.position.z = z / 2
    return marker


def main() -> int:
    return run_node(Markers)


if __name__ == "__main__":
    sys.exit(main())
