"""The relays that power the TX91501 transmitter, which radiates whenever it has power."""

import os
import tempfile
from dataclasses import dataclass
from typing import Any, Protocol

from ctmc_ros.hardware.serial_port import PORT_ERRORS, RELAY_PORT, PortError, open_port
from ctmc_ros.model.errors import InputError

BACKENDS = ("gpio", "usb")
GPIO_ADVICE = (
    "it needs a Raspberry Pi with python3-lgpio, access to /dev/gpiochip*, and a pin that no other "
    "program holds"
)
_PIN_LIBRARY = "GPIOZERO_PIN_FACTORY"
# gpiozero 1.6.2, as in Ubuntu 22.04, still uses the names from before lgpio 0.2.
_RENAMED_IN_LGPIO = {
    "SET_BIAS_DISABLE": "SET_PULL_NONE",
    "SET_BIAS_PULL_DOWN": "SET_PULL_DOWN",
    "SET_BIAS_PULL_UP": "SET_PULL_UP",
}
_LCUS_BAUD = 9600
# The bytes that switch an LCUS-1 USB relay board on and off.
_LCUS_COMMANDS = {True: bytes.fromhex("A0 01 01 A2"), False: bytes.fromhex("A0 01 00 A1")}


@dataclass(frozen=True)
class RelaySettings:
    backend: str = "gpio"
    port: str = RELAY_PORT
    pin: int = 17  # BCM numbering
    active_high: bool = True

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"backend needs {' or '.join(BACKENDS)}, not {self.backend!r}")

    def __str__(self) -> str:
        if self.backend == "usb":
            return f"USB relay on {self.port}"
        return f"GPIO {self.pin}, active {'high' if self.active_high else 'low'}"


class Relay(Protocol):
    def switch(self, on: bool) -> None:
        """Switch the relay. Raises InputError if the command could not be sent."""

    def close(self) -> None: ...


def open_relay(settings: RelaySettings) -> Relay:
    """Open the relay, and switch it off."""
    if settings.backend == "usb":
        return UsbRelay(settings.port)
    return GpioRelay(settings.pin, settings.active_high)


def load_gpiozero() -> Any:
    """Import gpiozero with lgpio as its pin library, unless the user has named another library.

    By default gpiozero falls back to libraries that do not claim the line from the kernel. With
    those libraries, the kernel cannot release the pin when the process that holds it is killed.
    """
    import gpiozero  # slow to import on a Pi, and not needed for the USB relay

    if gpiozero.Device.pin_factory is None and not os.environ.get(_PIN_LIBRARY):
        # lgpio makes a pipe in the working directory, which under systemd is not writable.
        os.environ.setdefault("LG_WD", tempfile.gettempdir())
        import lgpio
        from gpiozero.pins.lgpio import LGPIOFactory

        for old, new in _RENAMED_IN_LGPIO.items():
            if not hasattr(lgpio, old):
                setattr(lgpio, old, getattr(lgpio, new))
        gpiozero.Device.pin_factory = LGPIOFactory()
    return gpiozero


def pin_library_risk() -> str:
    """Return a warning about the pin library that the user has named, or "" if it is safe."""
    name = os.environ.get(_PIN_LIBRARY) or "lgpio"
    if name.lower() == "lgpio":
        return ""
    if name.lower() == "mock":
        return f"{_PIN_LIBRARY} is mock, so no real pin is switched"
    return f"{_PIN_LIBRARY} is {name}, which keeps the pin high if the watchdog is killed"


class UsbRelay:
    """An LCUS-1 board. Status replies differ between boards, so no status is requested."""

    def __init__(self, path: str) -> None:
        self._port = open_port(path, _LCUS_BAUD)
        try:
            self.switch(False)
        except InputError:
            self.close()
            raise

    def switch(self, on: bool) -> None:
        command = _LCUS_COMMANDS[on]
        try:
            # pyserial's write blocks, and on a busy machine it can time out after succeeding.
            if os.write(self._port.fileno(), command) < len(command):
                raise OSError("it takes no more bytes")
        except PORT_ERRORS as error:
            raise PortError(f"lost the relay on {self._port.port}: {error}") from None

    def close(self) -> None:
        self._port.close()


class GpioRelay:
    def __init__(self, pin: int, active_high: bool) -> None:
        # gpiozero passes on its pin library's exceptions, which share no base class.
        try:
            self._output = load_gpiozero().OutputDevice(
                pin, active_high=active_high, initial_value=False
            )
        except Exception as error:
            raise InputError(f"cannot open GPIO {pin} ({error}); {GPIO_ADVICE}") from None

    def switch(self, on: bool) -> None:
        try:
            self._output.value = on
        except Exception as error:
            raise InputError(f"cannot set the relay's GPIO pin: {error}") from None

    def close(self) -> None:
        self._output.close()
