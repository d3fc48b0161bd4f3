"""The names that differ from robot to robot, defined once for launch, the nodes and `doctor`.

A node takes its frames as parameters. It always uses the default topics, which are remapped.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass

from ctmc_ros.model.errors import InputError

# ROS cannot parse a remapping that has two underscores in a row.
_TOPIC = re.compile(r"(?!.*__)/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_LONGEST_TOPIC = 200  # characters; DDS allows 255, with the namespace and a prefix of its own
_FRAME = re.compile(r"[^\s/]\S*")  # tf2 refuses to look up a frame that starts with a slash


@dataclass(frozen=True)
class Frames:
    """The robot's TF frames. The defaults are those of REP 105."""

    base: str = "base_link"
    odom: str = "odom"
    map: str = "map"

    def settings(self) -> dict[str, str]:
        """Return the frames as a node's parameters."""
        return dict(zip(FRAME_SETTINGS, astuple(self), strict=True))


@dataclass(frozen=True)
class Topics:
    """The robot's topics. A name without a leading slash is in the car's namespace."""

    odom: str = "odom"
    scan: str = "scan"
    battery: str = "battery_state"
    cmd_vel: str = "cmd_vel"
    emergency_stop: str = "emergency_stop"
    tf: str = "tf"

    def settings(self) -> dict[str, str]:
        """Return each topic by the name of its launch argument."""
        return dict(zip(TOPIC_SETTINGS, astuple(self), strict=True))

    def remappings(self) -> list[tuple[str, str]]:
        """Return the ROS remappings that connect a node to these topics."""
        pairs = [*zip(astuple(Topics()), astuple(self), strict=True)]
        pairs.append(("tf_static", f"{self.tf}_static"))
        # tf2's own listeners and broadcasters use the global names.
        of_tf2 = [("/tf", self.tf), ("/tf_static", f"{self.tf}_static")]
        return [(usual, own) for usual, own in (*of_tf2, *pairs) if usual != own]


@dataclass(frozen=True)
class RobotNames:
    topics: Topics = Topics()
    frames: Frames = Frames()


DEFAULT_NAMES = RobotNames()
# These map each setting's name to its default and its description, in the order of the fields.
FRAME_SETTINGS = {
    "base_frame": (Frames.base, "The TF frame at the car's centre, with x ahead"),
    "odom_frame": (Frames.odom, "The TF frame of the car's odometry"),
    "map_frame": (Frames.map, "The TF frame of the scenario's coordinates"),
}
TOPIC_SETTINGS = {
    "odom_topic": (Topics.odom, "The car's Odometry"),
    "scan_topic": (Topics.scan, "The lidar's LaserScan"),
    "battery_topic": (Topics.battery, "The car's BatteryState"),
    "cmd_vel_topic": (Topics.cmd_vel, "Where the base takes velocity commands"),
    "emergency_stop_topic": (Topics.emergency_stop, "A Bool that is true during an emergency stop"),
    "tf_topic": (Topics.tf, "TF's topic, or /tf for the global one; its _static twin follows it"),
}
NAME_SETTINGS = TOPIC_SETTINGS | FRAME_SETTINGS


def read_names(value_of: Callable[[str], str]) -> RobotNames:
    """Return the checked names. `value_of` gives the value of each of `NAME_SETTINGS`."""
    topics = {setting: check_topic(setting, value_of(setting)) for setting in TOPIC_SETTINGS}
    _check_distinct(topics)
    return RobotNames(Topics(*topics.values()), read_frames(value_of))


def read_frames(value_of: Callable[[str], str]) -> Frames:
    """Return the checked frames. `value_of` gives the value of each of `FRAME_SETTINGS`."""
    names = {setting: value_of(setting) for setting in FRAME_SETTINGS}
    for setting, name in names.items():
        if not _FRAME.fullmatch(name):
            raise InputError(
                f"{setting} needs a frame's name with no space and no leading slash, not {name!r}"
            )
    # A car that trusts its odometry alone may use that frame as the map's.
    for fixed in ("odom_frame", "map_frame"):
        _check_distinct({setting: names[setting] for setting in ("base_frame", fixed)})
    return Frames(*names.values())


def check_topic(setting: str, name: str) -> str:
    if len(name) > _LONGEST_TOPIC or not _TOPIC.fullmatch(name):
        raise InputError(
            f"{setting} needs a topic's name of up to {_LONGEST_TOPIC} letters, digits, single _ "
            f"and /, in which no part is empty or starts with a digit, not {name!r}"
        )
    return name


def option_of(setting: str) -> str:
    """Return the option of `ctmc doctor` that stands for a launch argument."""
    return "--" + setting.replace("_", "-")


def in_namespace(namespace: str, topic: str) -> str:
    """Return a topic's name in `namespace`. A name with a leading slash stays as it is."""
    return topic if topic.startswith("/") else f"{namespace.rstrip('/')}/{topic}"


def _check_distinct(names: Mapping[str, str]) -> None:
    first_with: dict[str, str] = {}
    for setting, name in names.items():
        if (other := first_with.setdefault(name, setting)) != setting:
            raise InputError(f"{other} and {setting} need different names, but both are {name!r}")
