"""A USB relay and an access point on pseudo-terminals, for the real drivers to open."""

import contextlib
import os
import re
import tty
from pathlib import Path

from ctmc_ros.model.errors import InputError

# The relay's on and off commands. They are not imported from the driver, so that tests catch a
# wrong command in the driver.
_LCUS_COMMAND = re.compile(b"\xa0\x01(?:(\x01\xa2)|\x00\xa1)")


class _Device:
    """A pseudo-terminal that appears at `link`, as a udev rule would name a real port."""

    def __init__(self, link: Path) -> None:
        self.link = link
        self._ends: tuple[int, int] | None = None
        self.plug()

    def plug(self) -> None:
        if self._ends is not None:
            return
        if self.link.is_symlink() and not self.link.exists():
            self.link.unlink()  # left by a simulator that was killed
        if self.link.exists():
            raise InputError(f"{self.link} exists already; an emulated port needs a free name")
        # The driver's end is held open here too, so the master stays readable without a driver.
        self._ends = master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.link.symlink_to(os.ttyname(slave))

    def unplug(self) -> None:
        if self._ends is not None:
            self.link.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def close(self) -> None:
        self.unplug()

    def read(self) -> bytes:
        """Return what the host has written since the last call."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            while self._ends is not None:
                data += os.read(self._ends[0], 4096)
        return data


class EmulatedRelay(_Device):
    """An LCUS-1 USB relay board. Like the real one, it keeps its state when the host dies."""

    def __init__(self, link: Path) -> None:
        super().__init__(link)
        self._on = False
        self._unread = b""

    def commands(self) -> list[bool]:
        """Return the commands received since the last call or poll. True means on."""
        data = self._unread + self.read()
        self._unread = data[-3:]  # 3 bytes may begin a command, but cannot hold a whole command
        commands = [match[1] is not None for match in _LCUS_COMMAND.finditer(data)]
        if commands:
            self._on = commands[-1]
        return commands

    def poll(self) -> bool:
        """Apply pending commands, and return whether the relay is on."""
        self.commands()
        return self._on

    def unplug(self) -> None:
        super().unplug()
        self._on = False  # the relay's coil is powered by the USB port


class EmulatedAccessPoint(_Device):
    def write(self, data: bytes) -> None:
        """Send bytes without blocking. As on a serial line, bytes not read in time are lost."""
        if self._ends is not None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)
