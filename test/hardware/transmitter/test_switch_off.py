"""The program that systemd runs to switch off. test/nodes/test_unit.py runs it from the unit."""

import json
import subprocess
from contextlib import closing
from dataclasses import asdict

import pytest
from support.waiting import until

from ctmc_ros.hardware.transmitter import relay, switch_off
from ctmc_ros.hardware.transmitter.relay import RelaySettings, UsbRelay
from ctmc_ros.hardware.transmitter.stop_script import StopScript


def run(settings, monkeypatch):
    monkeypatch.setattr("sys.argv", ["switch_off", json.dumps(asdict(settings))])
    return switch_off.main()


def test_it_waits_for_a_dying_process_to_let_go_of_the_port(board, monkeypatch):
    with closing(UsbRelay(str(board.link))) as dying:
        dying.switch(True)
        until(board.poll)
        monkeypatch.setattr(switch_off, "_PATIENCE", 60.0)
        monkeypatch.setattr(switch_off.time, "sleep", lambda _seconds: dying.close())
        assert run(RelaySettings("usb", str(board.link)), monkeypatch) == 0
        monkeypatch.undo()
    until(lambda: not board.poll())


def test_it_says_so_if_the_relay_is_out_of_reach(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(switch_off, "_PATIENCE", 0.0)
    assert run(RelaySettings("usb", str(tmp_path / "gone")), monkeypatch) == 1
    assert "may still be on: cannot open" in capsys.readouterr().err


@pytest.mark.parametrize("active_high", [True, False])
def test_a_pin_is_driven_to_its_inactive_level(monkeypatch, active_high):
    mock = pytest.importorskip("gpiozero.pins.mock")
    factory = mock.MockFactory()
    monkeypatch.setattr("gpiozero.Device.pin_factory", factory)
    pin = factory.pin(5)
    pin.function, pin.state = "output", active_high  # as a killed watchdog has left it
    levels = []
    monkeypatch.setattr(relay.GpioRelay, "close", lambda _relay: levels.append(bool(pin.state)))
    assert run(RelaySettings("gpio", pin=5, active_high=active_high), monkeypatch) == 0
    assert levels == [not active_high]


@pytest.mark.parametrize(("argument", "stays"), [("it's $HOME", False), ("--no-such-option", True)])
def test_a_script_stays_until_it_has_succeeded(tmp_path, monkeypatch, argument, stays):
    path = tmp_path / "a folder" / "script.sh"
    monkeypatch.setenv("SCRIPT", str(path))
    StopScript("SCRIPT").write("timeit", "-n1", "-r1", argument if stays else repr(argument))
    subprocess.run(["sh", path], env={"PATH": "/usr/bin:/bin"}, capture_output=True)
    assert path.exists() == stays
