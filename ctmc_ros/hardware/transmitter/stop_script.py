"""Shell scripts that systemd runs after it has ended all of our processes.

Only the running driver knows its relay and the car's topics, as these may come from launch
arguments, a parameter file or the defaults. So the driver leaves the commands behind. A script
brings its own environment, because sourcing a ROS workspace takes seconds on a Raspberry Pi.
"""

import os
import shlex
import sys
from pathlib import Path

# config/ctmc.service sets these variables to the scripts' paths.
SWITCH_OFF_SCRIPT, BRAKE_SCRIPT = "CTMC_SWITCH_OFF_SCRIPT", "CTMC_BRAKE_SCRIPT"
# A script keeps the variables whose names begin like this: those of Python, gpiozero, ROS and DDS.
_PREFIXES = ("PYTHON", "LD_", "GPIOZERO_", "LG_", "AMENT_", "ROS_", "RMW_", "FAST", "CYCLONEDDS_")


class StopScript:
    """The script at the path in an environment variable. Without that variable, there is none."""

    def __init__(self, variable: str) -> None:
        self._path = Path(os.environ[variable]) if os.environ.get(variable) else None

    def write(self, module: str, *arguments: str) -> None:
        """Make the script run a Python module, and remove itself on success. Raises OSError."""
        if self._path is None:
            return
        kept = [
            f"{name}={value}" for name, value in os.environ.items() if name.startswith(_PREFIXES)
        ]
        command = shlex.join(["env", *kept, sys.executable, "-m", module, *arguments])
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_suffix(".new")
        with draft.open("wb") as file:
            file.write(os.fsencode(f'{command} && rm -f "$0"\n'))
            file.flush()
            os.fsync(file.fileno())  # the relay's script has to survive a crash of the kernel
        draft.replace(self._path)

    def remove(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)
