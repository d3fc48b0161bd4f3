"""Keeps Fast DDS off shared memory, where a killed process can hang those that send to it.

FASTDDS_BUILTIN_TRANSPORTS would not do, as discovery on localhost overrides it.
"""

import os
from pathlib import Path

_PROFILE = Path(__file__).with_name("udp_only.xml")
_OLD_NAME, _NEW_NAME = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def avoid_shared_memory() -> None:
    """For this process and its children. Call it before ROS starts. A user's own profile wins."""
    if _OLD_NAME not in os.environ and _NEW_NAME not in os.environ:
        old = os.environ.get("ROS_DISTRO") in ("humble", "jazzy")
        os.environ[_OLD_NAME if old else _NEW_NAME] = str(_PROFILE)
