"""Draws the site, the sensors' charge and tasks, the cars and their beams for RViz."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.plan import Allocation, task_utilities
from ctmc_ros.model.scenario import Car, Sensor
from ctmc_ros.msg import Allocations, Board, SensorStates, TransmitterState
from ctmc_ros.nodes.adapters.traffic import board_from_msg
from ctmc_ros.nodes.common.base import LATCHED, NEWEST, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import allocation_from_msgs, pose_from_msg, pose_to_msg
from ctmc_ros.nodes.common.fleet import BOARD, placed_fleet, prefixes
from ctmc_ros.site.extent import extent

_PERIOD = 0.25  # s of wall time between redraws
_SIZE_SHARE = 0.018  # the size of sensors and text, as a share of the site's diagonal
_MIN_SIZE = 0.1  # m; the lower limit of that size
_BEAM_SLICES = 8  # the number of triangles that draw a beam
_MAX_TASK_LINES = 25
_GREY, _WHITE, _BLUE = (0.6, 0.6, 0.6, 0.7), (1, 1, 1, 1), (0.2, 0.45, 1, 1)
_YELLOW = (1, 0.85, 0, 0.6)
# Colours for a fleet's cars. Red, yellow and green are left out, as they show a sensor's charge.
_CAR_COLOURS = ((0.3, 0.75, 1), (1, 0.45, 0.9), (1, 0.6, 0.2), (0.65, 0.55, 1), (0.3, 1, 0.85))


@dataclass
class _CarDisplay:
    car: Car
    colour: tuple[float, ...]
    pose: Pose
    transmitting: bool = False
    tour: Sequence[Pose] = ()  # the planned path
    track: Sequence[Pose] = ()  # the path driven so far
    reserved_path: Sequence[Pose] = ()
    clearance: float = 0.0  # m to each side of the reserved path

    def listen(self, node: BaseNode, prefix: str) -> None:
        def on_rf(message: TransmitterState) -> None:
            self.transmitting = message.on

        def on_pose(message: PoseStamped) -> None:
            self.pose = pose_from_msg(message.pose)

        def on_plan(message: Path) -> None:
            self.tour = [pose_from_msg(each.pose) for each in message.poses]

        def on_track(message: Path) -> None:
            self.track = [
                Pose(each.pose.position.x, each.pose.position.y) for each in message.poses
            ]

        node.create_subscription(TransmitterState, f"{prefix}transmitter/state", on_rf, LATCHED)
        node.create_subscription(PoseStamped, f"{prefix}robot_pose", on_pose, NEWEST)
        if prefix:  # RViz shows a single car's paths itself
            node.create_subscription(Path, f"{prefix}mission/plan", on_plan, LATCHED)
            node.create_subscription(Path, f"{prefix}mission/track", on_track, LATCHED)


class Markers(BaseNode):
    def __init__(self) -> None:
        super().__init__("markers")
        self._scenario = scenario = placed_fleet(self.scenario_setting())
        low, self._corner = extent(scenario)
        self._size = max(_MIN_SIZE, _SIZE_SHARE * distance(low, self._corner))
        self._energies = {sensor.id: sensor.residual for sensor in scenario.sensors}
        self._allocation: Allocation = {}
        colours = cycle(_CAR_COLOURS if scenario.fleet else [_WHITE[:3]])
        self._cars = [_CarDisplay(car, next(colours), car.depot) for car in scenario.cars]
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self.create_subscription(SensorStates, "sensor_states", self._on_states, 1)
        self.create_subscription(Allocations, "sensor_allocations", self._on_allocations, LATCHED)
        for display, prefix in zip(self._cars, prefixes(scenario).values(), strict=True):
            display.listen(self, prefix)
        if scenario.fleet:
            self.create_subscription(Board, BOARD, self._on_reservations, NEWEST)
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

    def _on_reservations(self, message: Board) -> None:
        """Update the reserved paths, and the poses of cars that are not on a mission."""
        claims = {claim.car: claim for claim in reversed(board_from_msg(message).reservations)}
        for display in self._cars:
            if claim := claims.get(display.car.id):
                display.reserved_path = claim.reserved_area if claim.drives else ()
                display.clearance = claim.clearance
                display.pose = display.pose if claim.out else claim.pose

    def _publish(self) -> None:
        if not self._markers.get_subscription_count():
            return
        sensors, cars, size = self._scenario.sensors, self._cars, self._size
        groups = {
            "site": list(self._site()),
            "sensors": [self._sensor(sensor) for sensor in sensors],
            "labels": [self._label(sensor) for sensor in sensors],
            "tasks": [self._tasks()],
            "car": [self._car(each) for each in cars],
            "beam": [self._beam(each) for each in cars],
        }
        if self._scenario.fleet:
            groups |= {
                "names": [self._name(each) for each in cars],
                "tours": [_line(each.tour, size / 6, (*each.colour, 0.5)) for each in cars],
                "tracks": [_line(each.track, size / 3, (*each.colour, 1)) for each in cars],
                "ways": [_line(c.reserved_path, 2 * c.clearance, (*c.colour, 0.2)) for c in cars],
            }
        for name, group in groups.items():
            for index, marker in enumerate(group):
                marker.ns, marker.id, marker.header.frame_id = name, index, self.frames.map
        self._markers.publish(MarkerArray(markers=[m for group in groups.values() for m in group]))

    def _site(self) -> Iterator[Any]:
        spot = (3 * self._size, 3 * self._size, 0.01)
        for car in self._scenario.cars:
            yield _marker(Marker.CYLINDER, car.depot, spot, _BLUE)
        for obstacle in self._scenario.obstacles:
            kind = Marker.CYLINDER if obstacle.radius else Marker.CUBE
            diameter = 2 * obstacle.radius
            size = (diameter or obstacle.width, diameter or obstacle.depth, obstacle.height)
            yield _marker(kind, Pose(obstacle.x, obstacle.y, obstacle.yaw), size, _GREY)

    def _charge_level(self, sensor: Sensor) -> float:
        return min(self._energies[sensor.id] / sensor.capacity, 1.0) if sensor.capacity else 1.0

    def _sensor(self, sensor: Sensor) -> Any:
        """Return a sphere that goes from red when empty, through yellow, to green when full."""
        share = self._charge_level(sensor)
        colour = (min(2 - 2 * share, 1), min(2 * share, 1), 0, 1)
        return _marker(Marker.SPHERE, Pose(sensor.x, sensor.y), (self._size,) * 3, colour)

    def _label(self, sensor: Sensor) -> Any:
        served = [task for task, joules in self._allocation.get(sensor.id, {}).items() if joules]
        lines = [f"{sensor.id}:{self._charge_level(sensor):.0%}", ",".join(served)]
        return self._text(Pose(sensor.x, sensor.y + 1.6 * self._size), lines)

    def _tasks(self) -> Any:
        """Return a text marker with each task's planned utility and the task's threshold."""
        tasks = self._scenario.tasks
        earned = task_utilities(tasks, self._allocation)
        lines = [f"{t.id}:{earned[t.id]:.3g}/{t.threshold:.3g}" for t in tasks[:_MAX_TASK_LINES]]
        if len(tasks) > len(lines):
            lines.append(f"+{len(tasks) - len(lines)}")
        x, y = self._corner.x + 6 * self._size, self._corner.y - len(lines) * self._size / 2
        return self._text(Pose(x, y), ["Planned", *lines])

    def _car(self, display: _CarDisplay) -> Any:
        width = max(2 * display.car.charger.radius, self._size)
        return _marker(Marker.CYLINDER, display.pose, (width, width, 0.1), (*display.colour, 1))

    def _name(self, display: _CarDisplay) -> Any:
        below = display.car.charger.radius + self._size
        return self._text(Pose(display.pose.x, display.pose.y - below), [display.car.namespace])

    def _beam(self, display: _CarDisplay) -> Any:
        half, reach = self._scenario.link.beam_width / 2, 2 * display.car.charger.stand_off
        angles = [half * (2 * step / _BEAM_SLICES - 1) for step in range(_BEAM_SLICES + 1)]
        rim = [Point(x=reach * math.cos(angle), y=reach * math.sin(angle)) for angle in angles]
        beam = _marker(Marker.TRIANGLE_LIST, display.pose, (1, 1, 1), _YELLOW)
        beam.pose.position.z = 0.05
        beam.points = [p for step in range(_BEAM_SLICES) for p in (Point(), *rim[step : step + 2])]
        beam.action = Marker.ADD if display.transmitting else Marker.DELETE
        return beam

    def _text(self, position: Pose, lines: list[str]) -> Any:
        """Return a text marker. RViz draws spaces very wide, so the lines should have none."""
        text = _marker(Marker.TEXT_VIEW_FACING, position, (0, 0, self._size), _WHITE)
        text.pose.position.z, text.text = 1.0, "\n".join(lines).strip()
        return text


def _line(corners: Sequence[Pose], width: float, colour: tuple[float, ...]) -> Any:
    line = _marker(Marker.LINE_STRIP, Pose(0.0, 0.0), (width, 0, 0), colour)
    line.points = [Point(x=float(x), y=float(y), z=0.02) for x, y, _ in corners]
    line.action = Marker.ADD if len(corners) > 1 else Marker.DELETE
    return line


def _marker(kind: int, position: Pose, size: tuple[float, ...], colour: tuple[float, ...]) -> Any:
    """Return a marker that stands on the ground. It has no stamp, so it shows under any clock."""
    x, y, z = map(float, size)
    red, green, blue, opacity = map(float, colour)
    marker = Marker(
        type=kind,
        pose=pose_to_msg(position),
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
    )
    marker.pose.position.z = z / 2
    return marker


def main() -> int:
    return run_node(Markers)


if __name__ == "__main__":
    sys.exit(main())
