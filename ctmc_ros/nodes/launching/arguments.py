"""The launch arguments, each described once, and their checked values."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from ctmc_ros.hardware.robot_names import NAME_SETTINGS, RobotNames, read_names
from ctmc_ros.hardware.transmitter.relay import BACKENDS
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.robots import ROBOTS
from ctmc_ros.model.scenario import Scenario, namespace_of
from ctmc_ros.nodes.common.transport import avoid_shared_memory
from ctmc_ros.planning.options import ALGORITHMS, DEFAULT_ALGORITHM
from ctmc_ros.traffic.berths import with_berths

_BOOLEAN = ("true", "false", "True", "False")
# This maps each argument's name to its default, its choices and its description.
_ARGUMENTS: dict[str, tuple[str | None, tuple[str, ...] | None, str]] = {
    "scenario": (None, None, "A scenario file, or office, soccer_field, lab or two_cars"),
    "actual": ("", None, "The simulated site, if it differs from the robot's scenario"),
    "algorithm": (DEFAULT_ALGORITHM, ALGORITHMS, "The planner's algorithm"),
    "autostart": ("true", _BOOLEAN, "Run a mission at once"),
    "car": ("", None, "The id of this car, if the scenario has several"),
    "headless": ("false", _BOOLEAN, "Leave out Gazebo's window"),
    "journal_dir": ("", None, "Where each launch makes a folder for its journals"),
    "localhost_only": ("true", _BOOLEAN, "Isolate the simulation from robots on the network"),
    "localization": ("auto", ("auto", "amcl", "external"), "The source of the pose on the map"),
    "namespace": ("", None, "For all nodes, and all topics without a leading slash"),
    "render_engine": ("ogre2", ("ogre2", "ogre"), "Of current Gazebo; ogre needs no modern GPU"),
    "robot": ("", ("", *ROBOTS), "A stock robot, whose settings become the defaults"),
    "rviz": ("false", _BOOLEAN, "Open RViz"),
    "speed_up": ("1", None, "The highest ratio of simulated time to real time"),
    "stamped_cmd_vel": ("", ("", *_BOOLEAN), "The base takes TwistStamped; by default, as `robot`"),
    "use_sim_time": ("false", _BOOLEAN, "Follow /clock"),
    # The remaining arguments are for the physical robot. An empty argument leaves the choice to the
    # parameter file or the node's default.
    "active_high": ("", ("", *_BOOLEAN), "A high pin switches RF on"),
    "backend": ("", ("", *BACKENDS), "The kind of relay"),
    "bridge": ("false", _BOOLEAN, "Run the sensor bridge here too, with no base station"),
    "dock_id": ("", None, "The dock's name in the database of Nav2's docking server"),
    "docking": ("", ("", "nav2", "create3", "arrival"), "How a service docks; nav2 with a dock_id"),
    "drive": ("nav2", ("nav2", "follower"), "The follower needs only cmd_vel and odom"),
    "nav2": ("true", _BOOLEAN, "Start our Nav2; false if yours runs"),
    "params_file": ("", None, "A ROS parameter file for our nodes; launch arguments override it"),
    "pin": ("", None, "The GPIO relay's pin, in BCM numbering"),
    "port": ("", None, "The USB relay's serial port"),
    "ports": ("", None, "The access points' serial ports, with commas between them"),
    "service": ("false", _BOOLEAN, "Run the charging service, period after period"),
    **{
        name: ("", None, f"{description} (by default, {default})")
        for name, (default, description) in NAME_SETTINGS.items()
    },
}


class Arguments:
    """Reads the values of the launch arguments from a running launch."""

    def __init__(self, context: LaunchContext) -> None:
        self._context = context

    def text(self, name: str) -> str:
        return str(LaunchConfiguration(name).perform(self._context))

    def flag(self, name: str) -> bool:
        return self.text(name).lower() == "true"

    def source(self, name: str) -> str:
        """Return a scenario argument as an absolute path, or as a shipped scenario's name."""
        path = Path(self.text(name)).expanduser()
        return str(path.resolve()) if path.is_file() else self.text(name)

    @property
    def namespace(self) -> str:
        """The checked namespace, which is empty or has a leading slash."""
        name = self.text("namespace").strip("/")
        if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
            raise InputError(f"namespace needs letters, digits, _ and /, not {name!r}")
        return f"/{name}" if name else ""

    @property
    def names(self) -> RobotNames:
        """The robot's checked topics and frames."""
        return read_names(lambda name: self.text(name) or NAME_SETTINGS[name][0])

    def own_car(self, scenario: Scenario) -> tuple[Scenario, str]:
        """Return the scenario of the car that `car` names, and that car's namespace."""
        car_id, cars = self.text("car"), scenario.cars
        if len(cars) > 1 and not car_id:
            known = ", ".join(car.id for car in cars)
            raise InputError(f"the scenario has several cars, so car needs one of {known}")
        alone = with_berths(scenario).of_car(car_id or cars[0].id)
        return alone, self.namespace + (f"/{namespace_of(car_id)}" if len(cars) > 1 else "")

    @property
    def stamped_cmd_vel(self) -> bool:
        if self.text("stamped_cmd_vel") or not self.text("robot"):
            return self.flag("stamped_cmd_vel")
        return ROBOTS[self.text("robot")].stamped_cmd_vel(os.environ.get("ROS_DISTRO", ""))

    @property
    def speed_up(self) -> float:
        try:
            factor = float(self.text("speed_up"))
        except ValueError:
            factor = math.nan
        if not 0 < factor < math.inf:
            raise InputError(f"speed_up needs a number above 0, not {self.text('speed_up')!r}")
        return factor


def launch_description(
    actions: Callable[[Arguments], list[Any]], *names: str, **defaults: str
) -> LaunchDescription:
    """Return a launch that declares some arguments, and starts what `actions` returns.

    The arguments in `names` keep their usual defaults. `defaults` maps further arguments to the
    default values that they have in this launch.
    """
    avoid_shared_memory()  # Nav2 and Gazebo inherit this setting too
    declared = [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name, _ARGUMENTS[name][0]),
            choices=_ARGUMENTS[name][1],
            description=_ARGUMENTS[name][2],
        )
        for name in (*defaults, *names)
    ]
    start = OpaqueFunction(function=lambda context: actions(Arguments(context)))
    return LaunchDescription([*declared, start])
