"""Nodes and scratch files for a launch."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_share_directory
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES
from ctmc_ros.model.errors import InputError

# These follow Nav2's convention that each namespace has a TF tree of its own.
_DEFAULT_REMAPPINGS = DEFAULT_NAMES.topics.remappings()


def share(package: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise InputError(
            f"the ROS package {package} is not installed; rosdep installs what ctmc_ros needs"
        ) from None


def scratch_folder() -> Path:
    """Create a temporary folder, which is removed when the launch exits."""
    folder = tempfile.mkdtemp(prefix="ctmc_launch_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def node(
    package: str,
    executable: str,
    namespace: str,
    *,
    remappings: Sequence[tuple[str, str]] = _DEFAULT_REMAPPINGS,
    **options: Any,
) -> Any:
    """Return an unnamed launch Node, as a `name` would also rename inner nodes like costmaps."""
    share(package)
    return Node(
        package=package,
        executable=executable,
        namespace=namespace or None,
        remappings=remappings,
        output="screen",
        **options,
    )


def ctmc_node(
    executable: str, namespace: str, settings: Mapping[str, object], **options: Any
) -> Any:
    # Without a type, launch would parse a string such as "2024" as a number.
    typed = {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in settings.items()
    }
    return node("ctmc_ros", executable, namespace, parameters=[typed], **options)
