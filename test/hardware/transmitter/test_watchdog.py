"""How the watchdog handles a relay that fails. test_guarded_relay.py runs it as a process."""

import pytest

from ctmc_ros.hardware.transmitter import watchdog
from ctmc_ros.hardware.transmitter.relay import RelaySettings
from ctmc_ros.model.errors import InputError


class FlakyRelay:
    """A relay that keeps its state while its next `failures` commands fail."""

    def __init__(self):
        self.on, self.failures = False, 0

    def switch(self, on):
        if self.failures:
            self.failures -= 1
            raise InputError("lost the relay")
        self.on = on

    def close(self):
        pass


@pytest.fixture
def relay(monkeypatch):
    relay = FlakyRelay()
    monkeypatch.setattr(watchdog, "open_relay", lambda _settings: relay)
    monkeypatch.setattr(watchdog, "_STATUS_PERIOD", 0.0)
    return relay


@pytest.fixture
def owner(relay):
    owner = watchdog._RelayOwner(RelaySettings())
    owner.switch(True)
    return owner


def test_a_relay_that_missed_its_off_command_may_still_be_on(relay, owner):
    relay.failures = 1
    owner.switch(False)
    assert owner.status == (True, "lost the relay")
    owner.switch(False)
    assert (owner.status, relay.on) == ((False, ""), False)


def test_the_off_command_is_repeated_in_case_a_byte_was_lost(relay, owner, monkeypatch):
    monkeypatch.setattr(watchdog, "_REPEAT_PERIOD", 0.0)
    owner.switch(False)
    relay.on = True
    owner.switch(False)
    assert not relay.on


def test_at_exit_a_lost_relay_is_retried_until_it_is_off(relay, owner):
    relay.failures = 3
    owner.shut_down()
    assert not relay.on
