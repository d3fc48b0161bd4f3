"""Configures which transport DDS uses, and which hosts it reaches."""

import os
from pathlib import Path

_PROFILE = Path(__file__).with_name("udp_only.xml")
# The environment variable for Fast DDS's profile has the old name up to Jazzy, then the new name.
_OLD_NAME, _NEW_NAME = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def avoid_shared_memory() -> None:
    """Make this process and its children use UDP, unless the user has a DDS profile.

    Call this before ROS starts. With Fast DDS's shared memory, a killed process can hang the
    processes that send to it. Setting FASTDDS_BUILTIN_TRANSPORTS is not enough, as localhost-only
    discovery overrides that variable.
    """
    if _OLD_NAME not in os.environ and _NEW_NAME not in os.environ:
        old = os.environ.get("ROS_DISTRO") in ("humble", "jazzy")
        os.environ[_OLD_NAME if old else _NEW_NAME] = str(_PROFILE)


def stay_on_this_host() -> None:
    """Confine this process and its children to localhost, whatever a sourced ROS has set."""
    peers = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT")
    # A DDS profile can name peers too, as the TurtleBot 4's profile does.
    for name in (*peers, _OLD_NAME, _NEW_NAME, "CYCLONEDDS_URI"):
        os.environ.pop(name, None)
    avoid_shared_memory()
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
