"""Conversions between the core's types and ROS messages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMsg
from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from transforms3d.euler import quat2euler

from ctmc_ros import msg
from ctmc_ros.action import PlanFleet, PlanTour
from ctmc_ros.hardware.transmitter.scan import Scan
from ctmc_ros.mission.protocols import PlanRequest
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import Allocation, CarTour, Plan, Stop
from ctmc_ros.model.scenario import Sensor, Task


def seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def yaw_of(rotation: Quaternion) -> float:
    return float(quat2euler([rotation.w, rotation.x, rotation.y, rotation.z])[2])


def pose_from_msg(pose: PoseMsg) -> Pose:
    return Pose(pose.position.x, pose.position.y, yaw_of(pose.orientation))


def given_pose(message: PoseWithCovarianceStamped, map_frame: str) -> Pose | None:
    """Return the pose of an `initialpose` message, or None unless it is finite and on the map."""
    pose = pose_from_msg(message.pose.pose)
    on_the_map = message.header.frame_id.lstrip("/") == map_frame
    return pose if on_the_map and all(map(math.isfinite, pose)) else None


def pose_to_msg(pose: Pose) -> PoseMsg:
    return PoseMsg(
        position=Point(x=float(pose.x), y=float(pose.y)),
        orientation=Quaternion(z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)),
    )


def stamped_pose(pose: Pose, header: Header) -> PoseStamped:
    return PoseStamped(header=header, pose=pose_to_msg(pose))


def scan_from_msg(message: LaserScan) -> Scan:
    ranges = np.asarray(message.ranges, dtype=float)
    angles = message.angle_min, message.angle_increment
    return Scan(ranges, *angles, message.range_min, message.range_max)


def scan_to_msg(scan: Scan, header: Header) -> LaserScan:
    return LaserScan(
        header=header,
        ranges=scan.ranges.tolist(),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + (len(scan.ranges) - 1) * scan.angle_increment,
        angle_increment=scan.angle_increment,
        range_min=scan.range_min,
        range_max=scan.range_max,
    )


def path_to_msg(poses: Sequence[Pose], header: Header) -> Path:
    return Path(header=header, poses=[stamped_pose(pose, header) for pose in poses])


def allocation_to_msgs(allocation: Allocation) -> list[Any]:
    return [
        msg.Allocation(sensor_id=sensor_id, task_ids=list(shares), energies=list(shares.values()))
        for sensor_id, shares in allocation.items()
    ]


def allocation_from_msgs(entries: Sequence[Any]) -> Allocation:
    return {
        entry.sensor_id: dict(zip(entry.task_ids, entry.energies, strict=True)) for entry in entries
    }


def sensor_to_msg(sensor: Sensor) -> Any:
    return msg.Sensor(
        id=sensor.id,
        position=Point(x=float(sensor.x), y=float(sensor.y)),
        capacity=float(sensor.capacity),
        residual=float(sensor.residual),
        has_facing=sensor.facing is not None,
        facing=float(sensor.facing or 0.0),
        radius=float(sensor.radius),
    )


def task_to_msg(task: Task) -> Any:
    return msg.Task(
        id=task.id,
        threshold=float(task.threshold),
        sensor_ids=list(task.weights),
        weights=[float(weight) for weight in task.weights.values()],
    )


def request_to_goal(request: PlanRequest, header: Header) -> Any:
    costs, scenario = request.costs, request.scenario
    return PlanTour.Goal(
        sensors=[sensor_to_msg(sensor) for sensor in scenario.sensors],
        tasks=[task_to_msg(task) for task in scenario.tasks],
        budget=float(costs.budget),
        travel_cost=float(costs.travel_cost),
        charge_cost=float(costs.charge_cost),
        stop_cost=float(costs.stop_cost),
        reserve=float(costs.reserve),
        real_costs=costs.stand_off,
        depot=stamped_pose(scenario.depot, header),
        start=stamped_pose(request.start, header),
        turn_cost=float(costs.turn_cost),
        approach_cost=float(costs.approach_cost),
        tolerance=float(costs.tolerance),
        visited=list(request.visited),
        earlier_tour=list(request.earlier_tour),
    )


def plan_to_result(plan: Plan, header: Header) -> Any:
    return PlanTour.Result(**_result_fields(plan), **_tour_fields(plan, header))


def plan_to_fleet_result(plan: Plan, header: Header) -> Any:
    tours = [msg.CarTour(car=tour.car, **_tour_fields(tour, header)) for tour in plan.tours]
    return PlanFleet.Result(**_result_fields(plan), tours=tours)


def _result_fields(plan: Plan) -> dict[str, Any]:
    return {
        "algorithm": plan.algorithm,
        "allocation": allocation_to_msgs(plan.allocation),
        "utility": float(plan.utility),
        "rc_ratio_utility": _or_nan(plan.rc_ratio_utility),
        "upper_bound": _or_nan(plan.upper_bound),
        "optimal": bool(plan.optimal),
        "unreachable": list(plan.unreachable),
        "forecast": _or_nan(plan.forecast),
    }


def _tour_fields(tour: Plan | CarTour, header: Header) -> dict[str, Any]:
    return {
        "stops": [
            msg.Stop(
                sensor_id=stop.sensor_id,
                pose=stamped_pose(stop.pose, header),
                dwell_time=stop.dwell_time,
                charge_energy=stop.charge_energy,
                energy=float(stop.energy),
            )
            for stop in tour.stops
        ],
        "travel_energy": float(tour.travel_energy),
        "charge_energy": float(tour.charge_energy),
        "path": path_to_msg(tour.path, header),
    }


def plan_from_result(result: Any) -> Plan:
    """Return the parts of a PlanTour result that a mission needs."""
    return Plan(
        algorithm=result.algorithm,
        stops=tuple(
            Stop(
                stop.sensor_id,
                pose_from_msg(stop.pose.pose),
                stop.dwell_time,
                stop.charge_energy,
                stop.energy,
            )
            for stop in result.stops
        ),
        allocation=allocation_from_msgs(result.allocation),
        utility=result.utility,
        travel_energy=result.travel_energy,
        charge_energy=result.charge_energy,
        path=tuple(pose_from_msg(pose.pose) for pose in result.path.poses),
        unreachable=tuple(result.unreachable),
        forecast=None if math.isnan(result.forecast) else result.forecast,
    )


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)
