"""The checks of `ctmc doctor` on devices and on the Raspberry Pi's settings."""

import importlib.metadata
import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

from ctmc_ros.hardware.battery import LOW_SHARE, Battery
from ctmc_ros.hardware.sensors.link import SerialLink, wait_for_input
from ctmc_ros.hardware.serial_port import PortError, PortInUseError
from ctmc_ros.hardware.transmitter.guarded_relay import GuardedRelay
from ctmc_ros.hardware.transmitter.relay import (
    GPIO_ADVICE,
    RelaySettings,
    UsbRelay,
    load_gpiozero,
    pin_library_risk,
)
from ctmc_ros.model.errors import InputError


class Diagnosis(NamedTuple):
    """The result of one check. `mend` tells the user how to fix a problem."""

    check: str
    status: Literal["ok", "warn", "fail"]
    detail: str
    mend: str = ""


class PortInUse(Diagnosis):
    """The warning that another program has a device's port open."""


def check_access_point(port: str, baud: int, seconds: float) -> Diagnosis:
    name, link = "access point", SerialLink(port, baud)
    try:
        link.open()
    except PortError as error:
        return _port_diagnosis(name, error)
    end, heard = time.monotonic() + seconds, False
    while not heard and not link.fault and time.monotonic() < end:
        wait_for_input([link])
        heard = any(not isinstance(message, InputError) for message in link.poll())
    link.close()
    if heard:
        return Diagnosis(name, "ok", f"{port} gives packets")
    if link.fault:
        return Diagnosis(name, "fail", link.fault, "check the cable, and the udev rules")
    if link.bytes_read:
        detail = f"{port} gave {link.bytes_read} bytes but no whole packet"
        return Diagnosis(name, "warn", detail, f"check that it is the access point, at {baud} baud")
    return Diagnosis(name, "ok", f"{port} opens; it is silent, as stock nodes are outside the beam")


def check_relay(settings: RelaySettings) -> Diagnosis:
    """Check that the relay opens, without switching it on even if the polarity is wrong."""
    if settings.backend == "gpio":
        return _check_pin(settings)
    try:
        UsbRelay(settings.port).close()
    except PortError as error:
        return _port_diagnosis("relay", error)
    return Diagnosis("relay", "ok", f"{settings} opens, and was told to switch off")


def pulse_relay(settings: RelaySettings, seconds: float) -> Diagnosis:
    """Switch RF on for `seconds`, under the watchdog but with no interlock."""
    try:
        relay = GuardedRelay(settings, open_timeout=0.0)
    except InputError as error:
        return Diagnosis("RF test", "fail", str(error), "stop the transmitter node if it runs")
    try:
        end = time.monotonic() + seconds
        while not (fault := relay.fault()) and time.monotonic() < end:
            relay.keep_on_until(end)
            time.sleep(0.05)
    finally:
        relay.close()
    if fault:
        return Diagnosis("RF test", "fail", fault, "check the relay's cable, and that RF is off")
    detail = f"on for {seconds:g} s; the transmitter's light should have come on, and be off now"
    return Diagnosis("RF test", "ok", detail)


def check_pi(root: Path = Path("/")) -> list[Diagnosis]:
    """Check the system settings that matter to a GPIO relay, in the files under `root`."""
    model = _read_text(root / "proc/device-tree/model").strip("\0\n")
    if "Raspberry Pi" not in model:
        mend = "find out whether an output keeps its level when its process is killed"
        return [Diagnosis("GPIO setting", "warn", "this is not a Raspberry Pi", mend)]
    diagnoses = [_check_strict_gpiod(root)]
    kernel = tuple(map(int, re.findall(r"\d+", _read_text(root / "proc/sys/kernel/osrelease"))[:3]))
    if "Pi 5" in model and kernel >= (6, 6, 45) and _gpiozero_version() == "2.0.1":
        detail = "gpiozero 2.0.1 may pick the wrong chip on a Pi 5 with this kernel"
        diagnoses.append(Diagnosis("gpiozero", "warn", detail, "install 2.0.1.post3 or later"))
    return diagnoses


def check_steering(topic_types: Iterable[str]) -> Diagnosis:
    """Fail if the car has Ackermann topics.

    A steered car may have no such topics, so the result always says that steering is unsupported.
    """
    limit = "steered (Ackermann) cars are not supported"
    if any(name.startswith("ackermann_msgs/") for name in topic_types):
        mend = "use a car that turns on the spot, such as one with a differential drive"
        return Diagnosis("steering", "fail", f"{limit}, and this one takes steering commands", mend)
    return Diagnosis("steering", "ok", f"{limit}; the car is taken to turn on the spot")


def check_battery(battery: Battery | None) -> Diagnosis:
    """Check the battery's reports. `battery` is None if no report arrived."""
    name, mend = "battery", "state the car's powers and power_tolerance in the scenario with care"
    if battery is None:
        detail = "no battery_state came, so energy is only estimated and a low battery goes unseen"
        return Diagnosis(name, "warn", detail, mend)
    if battery.share < LOW_SHARE:
        return Diagnosis(name, "warn", f"it is low, at {battery.share:.0%}", "charge it")
    if battery.flaw:
        detail = f"battery_state is unusable for the budget: {battery.flaw}"
        return Diagnosis(name, "warn", detail, f"{mend}, and set the navigator's low_voltage")
    if battery.drawn() is None:
        detail = "battery_state has only a percentage, which counts once it falls at steady voltage"
        return Diagnosis(name, "ok", detail)
    return Diagnosis(name, "ok", "battery_state gives the charge")


def _check_strict_gpiod(root: Path) -> Diagnosis:
    name = "GPIO setting"
    config = root / "boot/firmware/config.txt"
    config = config if config.exists() else root / "boot/config.txt"
    pattern = r"^\s*dtparam=(?:[^#\n]*,)?strict_gpiod\b(?:=(\w+))?"
    values = re.findall(pattern, _read_text(config), re.MULTILINE)
    configured = bool(values) and values[-1] not in ("off", "0", "false", "no")
    # Some kernels expose the setting that is in force, which then overrides config.txt.
    kernel_files = root.glob("sys/module/pinctrl_*/parameters/persist_gpio_outputs")
    kernel_values = [_read_text(path) for path in kernel_files]
    if any(value.startswith("N") for value in kernel_values) or (configured and not kernel_values):
        return Diagnosis(name, "ok", "strict_gpiod is set, so a pin is released with its process")
    mend = "reboot" if configured else f"add the line dtparam=strict_gpiod to {config}, and reboot"
    return Diagnosis(name, "warn", "a pin keeps its level if driver and watchdog are killed", mend)


def _check_pin(settings: RelaySettings) -> Diagnosis:
    try:
        # The pin is only read, with a weak pull towards off, as driving the pin could switch RF on.
        with load_gpiozero().InputDevice(settings.pin, pull_up=not settings.active_high) as pin:
            rests_on = pin.is_active
    except Exception as error:  # the pin libraries' errors share no base class
        return Diagnosis("relay", "fail", f"cannot open GPIO {settings.pin} ({error})", GPIO_ADVICE)
    if rests_on:
        mend = "check the polarity (--active-low); best is active high with a pull-down resistor"
        return Diagnosis("relay", "fail", f"{settings} rests at the level that means on", mend)
    if risk := pin_library_risk():
        return Diagnosis("relay", "warn", risk, "unset it, and install python3-lgpio")
    return Diagnosis("relay", "ok", f"{settings} is free, and rests at the level that means off")


def _port_diagnosis(name: str, error: PortError) -> Diagnosis:
    if isinstance(error, PortInUseError):
        mend = "fine if that is our node; otherwise stop the program that uses it"
        return PortInUse(name, "warn", error.problem, mend)
    return Diagnosis(name, "fail", error.problem, error.advice)


def _gpiozero_version() -> str | None:
    try:
        return importlib.metadata.version("gpiozero")
    except importlib.metadata.PackageNotFoundError:
        return None


def _read_text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
