"""Configures which transport DDS uses, and which hosts it reaches."""

import os
from pathlib import Path

_PROFILE = Path(__file__).with_name("udp_only.xml")
# The variable that names Fast DDS's profile: up to Jazzy, and in later releases.
_OLD_NAME, _NEW_NAME = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def avoid_shared_memory() -> None:
    """Make this process and its children use UDP, unless the user has a DDS profile.

    Call it before ROS starts. With Fast DDS's shared memory, a killed process can hang those that
    send to it. FASTDDS_BUILTIN_TRANSPORTS would not do, as discovery on localhost overrides it.
    """
    if _OLD_NAME not in os.environ and _NEW_NAME not in os.environ:
        old = os.environ.get("ROS_DISTRO") in ("humble", "jazzy")
        os.environ[_OLD_NAME if old else _NEW_NAME] = str(_PROFILE)


def stay_on_this_host() -> None:
    """Confine this process and its children to localhost, whatever a sourced ROS has set."""
    peers = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT")
    # A DDS profile can name peers too, as a TurtleBot 4's does.
    for name in (*peers, _OLD_NAME, _NEW_NAME, "CYCLONEDDS_URI"):
        os.environ.pop(name, None)
    avoid_shared_memory()
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
