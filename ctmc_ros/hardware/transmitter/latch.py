"""A file whose existence records a latched emergency stop, so the stop survives a restart."""

import os
from pathlib import Path

from ctmc_ros.model.errors import InputError


class LatchFile:
    """The latch file at the path `name`. With an empty name, nothing is stored."""

    def __init__(self, name: str) -> None:
        self._path = Path(name).expanduser() if name else None
        if self._path is not None:
            # Fail at start-up rather than at the first emergency stop.
            self._path.parent.mkdir(parents=True, exist_ok=True)
            if self._path.is_dir() or not os.access(self._path.parent, os.W_OK):
                raise InputError(f"latch_file: cannot write {self._path}")

    def is_set(self) -> bool:
        return self._path is not None and self._path.exists()

    def set(self) -> None:
        if self._path is None:
            return
        self._path.touch()
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # whoever stops a robot may cut its power next
        finally:
            os.close(folder)

    def clear(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)
