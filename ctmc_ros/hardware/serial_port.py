"""Opens serial ports, with error messages that say how to fix the problem."""

import errno
import termios

import serial

from ctmc_ros.model.errors import InputError

# The udev rules in config/99-ctmc.rules create these names.
RELAY_PORT = "/dev/ctmc_relay"
ACCESS_POINT_PORT = "/dev/ctmc_access_point"

# A vanished port raises any of these; pyserial's own exception is an OSError.
PORT_ERRORS = (OSError, termios.error)

_ADVICE = {
    errno.ENOENT: ("it does not exist", "plug it in, and check the name and the udev rules"),
    errno.EACCES: ("no permission", "run `sudo usermod -aG dialout $USER` and log in again"),
    errno.EBUSY: ("it is busy", "the udev rules keep ModemManager and brltty off it"),
}


class PortError(InputError):
    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem}; {advice}" if advice else problem)
        self.problem, self.advice = problem, advice


class PortInUseError(PortError):
    """Another of our programs holds the port's lock."""


def open_port(path: str, baud: int) -> serial.Serial:
    """Open a port as non-blocking 8N1, locked against a second reader."""
    try:
        return serial.Serial(path, baud, timeout=0, exclusive=True)
    except (*PORT_ERRORS, ValueError, OverflowError) as error:
        number = getattr(error, "errno", 0)
        if number == errno.EAGAIN:
            raise PortInUseError(f"cannot open {path}: another program has it open") from None
        cause, fix = _ADVICE.get(number, (f"not a usable serial port ({error})", "check the name"))
        raise PortError(f"cannot open {path}: {cause}", fix) from None
