"""A whole world, for Gazebo 11 with gazebo_ros or for current Gazebo with ros_gz.

Both worlds have the same ROS topics: `cmd_vel` (Twist), `odom`, `scan`, `ground_truth`, `tf` and
`/clock`. In a fleet, each car has these topics, except `/clock`, in its own namespace.
"""

from dataclasses import dataclass, replace
from typing import Any

from ctmc_ros.hardware.robot_names import Frames
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.sim.gazebo import car
from ctmc_ros.sim.gazebo.car import LIDAR_FRAME, CarModel, lidar_sensor
from ctmc_ros.sim.gazebo.scenery import overview, scenery, sensor_bodies
from ctmc_ros.sim.gazebo.sdf import document

RATE = 20  # Hz of the odometry, the true pose and Gazebo 11's clock
_GAZEBO11_STEP = 0.01  # s for each physics step
# Current Gazebo takes longer steps (s), as each step publishes the clock and wakes every ROS node.
_GZ_STEP = 0.025


@dataclass(frozen=True)
class Wiring:
    """How a world is connected to ROS, and how it runs."""

    true_odometry: bool  # `odom` is the true pose on the map, and not wheel odometry
    namespace: str = ""  # empty, or with a leading slash
    speed_up: float = 1.0  # simulated seconds per real second
    render_engine: str = "ogre2"  # current Gazebo renders the lidar with this engine


def wired_cars(scenario: Scenario, wiring: Wiring) -> list[tuple[CarModel, Wiring]]:
    if len(scenario.cars) == 1:
        return [(CarModel(scenario.cars[0]), wiring)]
    return [
        (
            CarModel(each, in_fleet=True),
            replace(wiring, namespace=f"{wiring.namespace}/{each.namespace}"),
        )
        for each in scenario.cars
    ]


def gazebo11_world(scenario: Scenario, wiring: Wiring) -> str:
    cars = [_gazebo11_car(*each) for each in wired_cars(scenario, wiring)]
    view = {"camera": {"@name": "user_camera", "pose": overview(scenario)}}
    return _world(scenario, wiring, _GAZEBO11_STEP, cars, gui=view)


def gz_world(scenario: Scenario, wiring: Wiring) -> str:
    cars = [_gz_car(*each) for each in wired_cars(scenario, wiring)]
    systems = [
        _gz_plugin("physics", "Physics"),
        _gz_plugin("user-commands", "UserCommands"),
        _gz_plugin("scene-broadcaster", "SceneBroadcaster"),
        _gz_plugin("sensors", "Sensors", render_engine=wiring.render_engine),
    ]
    return _world(scenario, wiring, _GZ_STEP, cars, plugin=systems)


def gz_bridge(scenario: Scenario, wiring: Wiring) -> list[dict[str, str]]:
    """Return ros_gz_bridge's configuration for `gz_world`."""
    topics = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock")]
    for _, car_wiring in wired_cars(scenario, wiring):
        topics += _bridged_topics(car_wiring)
    return [
        {
            "ros_topic_name": ros_topic,
            "gz_topic_name": gz_topic,
            "ros_type_name": ros_type,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": "ROS_TO_GZ" if gz_type == "Twist" else "GZ_TO_ROS",
        }
        for ros_topic, gz_topic, ros_type, gz_type in topics
    ]


def _gazebo11_car(body: CarModel, wiring: Wiring) -> dict[str, Any]:
    def plugin(name: str, *remappings: str, **settings: Any) -> dict[str, Any]:
        ros = {"namespace": wiring.namespace or "/", "remapping": list(remappings)}
        library = f"libgazebo_ros_{name}.so"
        return {"@name": f"car_{name}", "@filename": library, "ros": ros, **settings}

    drive = plugin(
        "diff_drive",
        "/tf:=tf",
        update_rate=RATE,
        left_joint=car.LEFT_WHEEL,
        right_joint=car.RIGHT_WHEEL,
        wheel_separation=body.wheel_separation,
        wheel_diameter=2 * car.WHEEL_RADIUS,
        max_wheel_torque=body.wheel_torque,
        odometry_source=int(wiring.true_odometry),
        odometry_frame="odom",
        robot_base_frame=Frames.base,
        publish_odom=True,
        publish_odom_tf=True,
    )
    truth = plugin("p3d", "odom:=ground_truth", body_name=Frames.base, update_rate=RATE)
    scan = plugin(
        "ray_sensor", "~/out:=scan", output_type="sensor_msgs/LaserScan", frame_name=LIDAR_FRAME
    )
    return body.model({**lidar_sensor("ray", "ray"), "plugin": scan}, [drive, truth])


def _gz_plugin(library: str, name: str, **settings: Any) -> dict[str, Any]:
    names = {"@name": f"gz::sim::systems::{name}", "@filename": f"gz-sim-{library}-system"}
    return {**names, **settings}


def _gz_car(body: CarModel, wiring: Wiring) -> dict[str, Any]:
    prefix = wiring.namespace
    drive = _gz_plugin(
        "diff-drive",
        "DiffDrive",
        left_joint=car.LEFT_WHEEL,
        right_joint=car.RIGHT_WHEEL,
        wheel_separation=body.wheel_separation,
        wheel_radius=car.WHEEL_RADIUS,
        min_linear_acceleration=-car.ACCELERATION,
        max_linear_acceleration=car.ACCELERATION,
        topic=f"{prefix}/cmd_vel",
        odom_topic=f"{prefix}/wheels/odom",
        tf_topic=f"{prefix}/wheels/tf",
        frame_id="odom",
        child_frame_id=Frames.base,
        odom_publish_frequency=RATE,
    )
    truth = _gz_plugin(
        "odometry-publisher",
        "OdometryPublisher",
        odom_topic=f"{prefix}/truth/odom",
        tf_topic=f"{prefix}/truth/tf",
        odom_frame="odom" if wiring.true_odometry else "map",
        robot_base_frame=Frames.base,
        odom_publish_frequency=RATE,
    )
    # Without gz_frame_id, scans name a frame that TF lacks, and Nav2 drops every scan.
    lidar = {**lidar_sensor("gpu_lidar", "lidar"), "topic": f"{prefix}/scan"}
    return body.model({**lidar, "gz_frame_id": LIDAR_FRAME}, [drive, truth])


def _bridged_topics(wiring: Wiring) -> list[tuple[str, str, str, str]]:
    """Return one car's topics, each as (ROS name, Gazebo name, ROS type, Gazebo type)."""
    prefix = wiring.namespace
    odometry = f"{prefix}/truth" if wiring.true_odometry else f"{prefix}/wheels"
    return [
        (f"{prefix}/cmd_vel", f"{prefix}/cmd_vel", "geometry_msgs/msg/Twist", "Twist"),
        (f"{prefix}/scan", f"{prefix}/scan", "sensor_msgs/msg/LaserScan", "LaserScan"),
        (f"{prefix}/odom", f"{odometry}/odom", "nav_msgs/msg/Odometry", "Odometry"),
        (f"{prefix}/tf", f"{odometry}/tf", "tf2_msgs/msg/TFMessage", "Pose_V"),
        (f"{prefix}/ground_truth", f"{prefix}/truth/odom", "nav_msgs/msg/Odometry", "Odometry"),
    ]


def _world(
    scenario: Scenario, wiring: Wiring, step: float, cars: list[dict[str, Any]], **extras: Any
) -> str:
    physics = {
        "@name": "physics",
        "@type": "ode",
        "max_step_size": step,
        "real_time_factor": wiring.speed_up,
        "real_time_update_rate": wiring.speed_up / step,  # this sets Gazebo 11's speed
        # With ODE's iterative solver and steps this long, a parked car creeps at 1 cm/s.
        # The direct solver needs slightly soft constraints (cfm), or it warns on most of the steps.
        "ode": {"solver": {"type": "world"}, "constraints": {"cfm": 1e-5}},
    }
    sun = {
        "@name": "sun",
        "@type": "directional",
        "pose": (0, 0, 50, 0, 0, 0),
        "direction": (-0.3, 0.4, -0.9),
        "diffuse": (0.7, 0.7, 0.7, 1),
        "specular": (0.1, 0.1, 0.1, 1),
    }
    scene = {"ambient": (0.5, 0.5, 0.5, 1), "background": (0.7, 0.8, 0.9, 1), "grid": False}
    parts = {"physics": physics, **extras, "scene": scene, "light": sun}
    models = [*scenery(scenario), sensor_bodies(scenario), *cars]
    return document({"@name": "ctmc", **parts, "model": models})
