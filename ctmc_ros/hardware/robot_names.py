"""The names that differ from robot to robot, defined once for launch, the nodes and `doctor`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ctmc_ros.model.errors import InputError


@dataclass(frozen=True)
class Frames:
    """The robot's TF frames. The defaults are those of REP 105."""

    base: str = "base_link"
    odom: str = "odom"
    map: str = "map"


# This maps the name of each frame's parameter to its default and its description.
FRAME_SETTINGS = {
    "base_frame": (Frames.base, "The TF frame at the car's centre, with x ahead"),
    "odom_frame": (Frames.odom, "The TF frame of the car's odometry"),
    "map_frame": (Frames.map, "The TF frame of the scenario's coordinates"),
}


def read_frames(value_of: Callable[[str], str]) -> Frames:
    """Return the checked frames. `value_of` gives the value of each of `FRAME_SETTINGS`."""
    names = {setting: value_of(setting) for setting in FRAME_SETTINGS}
    for setting, name in names.items():
        # tf2 refuses to look up a frame that starts with a slash.
        if not re.fullmatch(r"[^\s/]\S*", name):
            raise InputError(
                f"{setting} needs a frame's name with no space and no leading slash, not {name!r}"
            )
    return Frames(*names.values())
