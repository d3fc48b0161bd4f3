"""The car's SDF model for Gazebo and Gazebo Classic: differential drive, lidar and transmitter."""

import math
from dataclasses import dataclass
from typing import Any

from ctmc_ros.hardware.robot_names import Frames
from ctmc_ros.model.scenario import Car
from ctmc_ros.sim.gazebo.sdf import box, collision, cylinder, pose, sphere, visual
from ctmc_ros.sim.scene import LIDAR_HEIGHT, LIDAR_MIN_RANGE, LIDAR_NOISE, LIDAR_RATE, LIDAR_RAYS
from ctmc_ros.site.localisation import LIDAR_RANGE

LIDAR_FRAME = "lidar"
LEFT_WHEEL, RIGHT_WHEEL = "left_wheel_joint", "right_wheel_joint"
WHEEL_RADIUS = 0.035  # m
ACCELERATION = 2.0  # m/s^2

_MASS, _WHEEL_MASS = 2.0, 0.1  # kg
_MIN_RADIUS = 0.08  # m; any smaller, and the wheels would not fit
_CASTER_RADIUS = 0.015  # m
_LIDAR_RADIUS = 0.03  # m; less than the lidar's minimum range, so that it does not see its own body
_RED, _BLACK, _WHITE = (0.8, 0.1, 0.1, 1), (0.08, 0.08, 0.08, 1), (0.95, 0.95, 0.95, 1)


@dataclass(frozen=True)
class CarModel:
    car: Car
    in_fleet: bool = False

    @property
    def radius(self) -> float:
        return max(self.car.charger.radius, _MIN_RADIUS)

    @property
    def wheel_separation(self) -> float:
        return 2 * (self.radius - WHEEL_RADIUS)

    @property
    def wheel_torque(self) -> float:
        """The torque on each wheel, in N m, that gives the car its acceleration."""
        return _MASS * ACCELERATION * WHEEL_RADIUS / 2

    def model(self, lidar: dict[str, Any], plugins: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the model at the depot. `lidar` and `plugins` differ between Gazebo versions."""
        depot = self.car.depot
        wheels = {LEFT_WHEEL: 1, RIGHT_WHEEL: -1}
        return {
            "@name": f"car_{self.car.namespace}" if self.in_fleet else "car",
            "pose": pose((depot.x, depot.y, 0, depot.yaw)),
            "link": [
                {**self._body(), "sensor": lidar},
                *(self._wheel(joint, side) for joint, side in wheels.items()),
            ],
            "joint": [
                {
                    "@name": joint,
                    "@type": "revolute",
                    "parent": Frames.base,
                    "child": joint.removesuffix("_joint"),
                    "axis": {"xyz": (0, 1, 0)},
                }
                for joint in wheels
            ],
            "plugin": plugins,
        }

    def _body(self) -> dict[str, Any]:
        radius = self.radius
        deck, on_deck = cylinder(radius, 0.03), (0, 0, 0.088, 0)
        slippery = {"surface": {"friction": {"ode": {"mu": 0, "mu2": 0}}}}
        caster, behind = sphere(_CASTER_RADIUS), (-0.85 * radius, 0, _CASTER_RADIUS, 0)
        # In a fleet the lidar's body is taller and solid, so that other cars' lidars see this car.
        height, middle = (0.11, 0.155) if self.in_fleet else (0.075, 0.14)
        lidar = ("lidar", cylinder(_LIDAR_RADIUS, height), (0, 0, middle, 0))
        return {
            "@name": Frames.base,
            # The mass is low and behind the axle, so the car rests on its caster even when braking.
            "inertial": {
                "pose": pose((-0.2 * radius, 0, 0.04, 0)),
                **_inertia(_MASS, _MASS * radius**2 / 4, _MASS * radius**2 / 2),
            },
            "collision": [
                collision("deck", deck, on_deck),
                {**collision("caster", caster, behind), **slippery},
                *([collision(*lidar)] if self.in_fleet else []),
            ],
            "visual": [
                visual("deck", deck, on_deck, _RED),
                visual("chassis", box(1.8 * radius, radius / 2, 0.05), (0, 0, 0.05, 0), _BLACK),
                visual("caster", caster, behind, _WHITE),
                visual("transmitter", box(0.03, radius, 0.07), (0.7 * radius, 0, 0.138, 0), _WHITE),
                visual(*lidar, _BLACK),
            ],
        }

    def _wheel(self, joint: str, side: int) -> dict[str, Any]:
        centre = (0, 0, 0, 0)
        tyre = visual("tyre", cylinder(WHEEL_RADIUS, 0.025), centre, _BLACK)
        moment = 0.4 * _WHEEL_MASS * WHEEL_RADIUS**2
        return {
            "@name": joint.removesuffix("_joint"),
            "pose": pose((0, side * self.wheel_separation / 2, WHEEL_RADIUS, 0)),
            "inertial": _inertia(_WHEEL_MASS, moment, moment),
            # A sphere touches the ground in one point, so the car turns without scrubbing.
            "collision": collision("tyre", sphere(WHEEL_RADIUS), centre),
            "visual": {**tyre, "pose": pose(centre, roll=math.pi / 2)},
        }


def lidar_sensor(kind: str, rays_tag: str) -> dict[str, Any]:
    """Return the lidar. Its SDF type, `kind`, and `rays_tag` differ between Gazebo versions."""
    last_angle = math.pi - math.tau / LIDAR_RAYS
    fan = {"samples": LIDAR_RAYS, "min_angle": -math.pi, "max_angle": last_angle}
    return {
        "@name": LIDAR_FRAME,
        "@type": kind,
        "pose": pose((0, 0, LIDAR_HEIGHT, 0)),
        "always_on": True,
        "update_rate": LIDAR_RATE,
        rays_tag: {
            "scan": {"horizontal": fan},
            "range": {"min": LIDAR_MIN_RANGE, "max": LIDAR_RANGE},
            "noise": {"type": "gaussian", "mean": 0, "stddev": LIDAR_NOISE},
        },
    }


def _inertia(mass: float, tilting: float, turning: float) -> dict[str, Any]:
    """`tilting` is the moment about the x and y axes, and `turning` about z, in kg m^2."""
    return {"mass": mass, "inertia": {"ixx": tilting, "iyy": tilting, "izz": turning}}
