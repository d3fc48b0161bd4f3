import sys
import types
from contextlib import closing
from unittest import mock

import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory
from support.waiting import until

from ctmc_ros.hardware.diagnostics import check_relay
from ctmc_ros.hardware.transmitter.relay import RelaySettings, open_relay
from ctmc_ros.model.errors import InputError


@pytest.fixture
def pins(monkeypatch):
    factory = MockFactory()
    monkeypatch.setattr(Device, "pin_factory", factory)
    yield factory
    factory.reset()


@pytest.mark.parametrize("active_high", [True, False])
def test_a_gpio_relay_starts_off_and_follows_its_polarity(pins, active_high):
    with closing(open_relay(RelaySettings("gpio", pin=23, active_high=active_high))) as relay:
        pin = pins.pin(23)
        assert (pin.function, pin.state) == ("output", not active_high)
        relay.switch(True)
        assert pin.state == active_high
        relay.switch(False)
        assert pin.state != active_high


def test_a_pin_that_cannot_open_is_an_error(pins):
    with pytest.raises(InputError, match="cannot open GPIO 99"):
        open_relay(RelaySettings("gpio", pin=99))


@pytest.mark.parametrize("active_high", [True, False])
def test_the_doctor_never_drives_the_pin(pins, monkeypatch, active_high):
    functions, pin = [], pins.pin(23)
    set_function = pin._set_function
    monkeypatch.setattr(pin, "_set_function", lambda f: functions.append(f) or set_function(f))
    assert check_relay(RelaySettings("gpio", pin=23, active_high=active_high)).status == "ok"
    assert set(functions) == {"input"}


def test_the_doctor_sees_a_pin_that_rests_at_on(pins, monkeypatch):
    monkeypatch.setattr(pins.pin(23), "_get_state", lambda: True)  # a board's own pull-up
    diagnosis = check_relay(RelaySettings("gpio", pin=23))
    assert diagnosis.status == "fail"
    assert "--active-low" in diagnosis.mend


@pytest.fixture
def only_rpi_gpio(monkeypatch):
    """A machine without lgpio, on which gpiozero would fall back to RPi.GPIO."""
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setenv("LG_WD", ".")
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setitem(sys.modules, "lgpio", None)
    fallback = types.SimpleNamespace(RPiGPIOFactory=MockFactory)
    monkeypatch.setitem(sys.modules, "gpiozero.pins.rpigpio", fallback)


def test_gpio_never_falls_back_from_lgpio(only_rpi_gpio):
    with pytest.raises(InputError, match="python3-lgpio"):
        open_relay(RelaySettings("gpio"))
    assert check_relay(RelaySettings("gpio")).status == "fail"


def test_lgpio_is_preferred_and_its_present_names_serve_any_gpiozero(only_rpi_gpio, monkeypatch):
    lgpio = mock.Mock()
    del lgpio.SET_BIAS_DISABLE, lgpio.SET_BIAS_PULL_DOWN, lgpio.SET_BIAS_PULL_UP
    lgpio.gpio_get_mode.return_value = 2  # an output
    monkeypatch.setitem(sys.modules, "lgpio", lgpio)
    monkeypatch.setattr("gpiozero.pins.local.LocalPiFactory._get_revision", lambda _: 0xC03111)
    try:
        with closing(open_relay(RelaySettings("gpio", pin=23))) as relay:
            relay.switch(True)
    finally:
        sys.modules.pop("gpiozero.pins.lgpio", None)
    assert [call.args[1:] for call in lgpio.gpio_write.call_args_list] == [(23, False), (23, True)]


def test_another_pin_library_has_to_be_named_and_is_warned_of(only_rpi_gpio, monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "rpigpio")
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    diagnosis = check_relay(RelaySettings("gpio"))
    assert diagnosis.status == "warn"
    assert "keeps the pin high" in diagnosis.detail


def test_a_usb_relay_sends_the_lcus_commands_starting_with_off(board):
    with closing(open_relay(RelaySettings("usb", str(board.link)))) as relay:
        relay.switch(True)
    received = bytearray()
    until(lambda: received.extend(board.read()) or len(received) >= 8)
    assert received.hex(" ") == "a0 01 00 a1 a0 01 01 a2"


def test_a_usb_relay_that_takes_no_more_bytes_is_an_error_and_no_hang(board):
    with (
        closing(open_relay(RelaySettings("usb", str(board.link)))) as relay,
        pytest.raises(InputError, match="lost the relay"),
    ):
        for _ in range(10**6):
            relay.switch(False)


def test_a_missing_port_a_plain_file_and_an_unknown_back_end_are_errors(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        open_relay(RelaySettings("usb", str(tmp_path / "none")))
    notes = tmp_path / "notes.txt"
    notes.write_text("keep")
    with pytest.raises(InputError, match="not a usable serial port"):
        open_relay(RelaySettings("usb", str(notes)))
    assert notes.read_text() == "keep"
    with pytest.raises(InputError, match="gpio or usb"):
        RelaySettings("simulated")


def test_a_usb_command_that_goes_out_only_in_part_is_an_error(board):
    with (
        closing(open_relay(RelaySettings("usb", str(board.link)))) as relay,
        mock.patch("os.write", return_value=3),
        pytest.raises(InputError, match="lost the relay"),
    ):
        relay.switch(False)


def test_a_gpio_pin_that_cannot_be_set_is_an_error(pins):
    with (
        closing(open_relay(RelaySettings("gpio", pin=23))) as relay,
        mock.patch.object(pins.pin(23), "_set_state", side_effect=OSError("line released")),
        pytest.raises(InputError, match="cannot set"),
    ):
        relay.switch(False)
