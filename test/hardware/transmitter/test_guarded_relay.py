import math
import os
import select
import signal
import socket
from contextlib import closing
from pathlib import Path

import pytest
from support.waiting import PATIENCE, has_ended, until

from ctmc_ros.hardware.transmitter import guarded_relay
from ctmc_ros.hardware.transmitter.guarded_relay import GuardedRelay
from ctmc_ros.hardware.transmitter.relay import RelaySettings
from ctmc_ros.model.errors import InputError


@pytest.fixture
def relay(board):
    relay = GuardedRelay(RelaySettings("usb", str(board.link)), PATIENCE)
    yield relay
    relay.close()
    until(lambda: has_ended(relay.watchdog_pid))


def switch_on(relay, board):
    def is_on():
        relay.keep_on_until(0.0 if relay.fault() else math.inf)
        return board.poll()

    until(is_on)


def test_goes_off_when_the_driver_stops_asking(relay, board):
    assert until(board.commands)[0] is False
    switch_on(relay, board)
    until(lambda: not board.poll())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_a_dead_or_hung_watchdog_is_replaced_and_the_relay_goes_off(relay, board, number):
    switch_on(relay, board)
    first = relay.watchdog_pid
    os.kill(first, number)
    until(lambda: relay.fault() and relay.watchdog_pid != first)
    until(lambda: not relay.fault() and not board.poll())
    until(lambda: has_ended(first))
    switch_on(relay, board)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_closing_switches_off_even_after_the_watchdog_failed(board, number):
    relay = GuardedRelay(RelaySettings("usb", str(board.link)), PATIENCE)
    switch_on(relay, board)
    os.kill(relay.watchdog_pid, number)
    relay.close()
    until(lambda: not board.poll())


def test_an_unplugged_relay_is_a_fault_until_it_is_back(relay, board):
    board.unplug()
    assert str(board.link) in until(lambda: "cannot open" in (fault := relay.fault()) and fault)
    board.plug()
    until(lambda: not relay.fault())
    assert set(until(board.commands)) == {False}


def test_a_second_driver_is_refused(relay, board):
    with pytest.raises(InputError, match="another program"):
        GuardedRelay(RelaySettings("usb", str(board.link)), 0.0)


def test_the_watchdog_holds_a_gpio_pin_or_says_why_it_cannot(monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    with closing(GuardedRelay(RelaySettings("gpio"), 0.0)) as relay:
        until(lambda: not relay.fault())
    with pytest.raises(InputError, match="cannot open GPIO 99"):
        GuardedRelay(RelaySettings("gpio", pin=99), 0.0)


def freeze(pid):
    os.kill(pid, signal.SIGSTOP)
    until(lambda: Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "T")


def test_a_watchdog_that_is_told_to_end_switches_off_without_the_drivers_help(relay, board):
    switch_on(relay, board)
    os.kill(relay.watchdog_pid, signal.SIGTERM)
    until(lambda: has_ended(relay.watchdog_pid) and not board.poll())


def test_the_watchdog_switches_off_and_ends_when_the_drivers_socket_closes(relay, board):
    switch_on(relay, board)
    relay._socket.shutdown(socket.SHUT_WR)
    until(lambda: has_ended(relay.watchdog_pid) and not board.poll())


def test_a_signal_to_the_drivers_process_group_cannot_reach_the_watchdog(relay):
    assert os.getpgid(relay.watchdog_pid) != os.getpgid(0)


@pytest.mark.parametrize("unread_status", [False, True])
def test_a_watchdog_that_hangs_before_it_confirms_a_request_is_replaced(
    relay, monkeypatch, unread_status
):
    """It may have switched on, whatever its last status said."""
    monkeypatch.setattr(guarded_relay, "_STARTUP_TIMEOUT", math.inf)
    select.select([relay._socket], [], [], PATIENCE)
    freeze(relay.watchdog_pid)
    if not unread_status:
        assert until(relay.fault) == "the watchdog does not answer"
    relay.keep_on_until(math.inf)
    until(lambda: relay.fault() and relay.restarts)
