from contextlib import closing

import pytest
import serial
from support.waiting import until

from ctmc_ros.model.errors import InputError
from ctmc_ros.sim.devices import EmulatedRelay


def test_the_relay_obeys_split_commands_ignores_bad_ones_and_outlives_its_host(board):
    with serial.Serial(str(board.link)) as port:
        port.write(bytes.fromhex("A0 01 00 A1  A0 01 01 A1  A0 01"))
        assert until(board.commands) == [False]
        port.write(bytes.fromhex("01 A2"))
        assert until(board.commands) == [True]
    assert board.poll()


def test_the_access_point_drops_what_nobody_reads(access_point):
    for _ in range(300):
        access_point.write(b"x" * 1000)
    access_point.unplug()
    access_point.write(b"lost")
    assert not access_point.link.exists()


def test_a_file_is_not_replaced_but_a_dead_link_is(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(InputError, match="exists"):
        EmulatedRelay(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "keep"
    (tmp_path / "old").symlink_to(tmp_path / "gone")
    with closing(EmulatedRelay(tmp_path / "old")) as relay:
        assert relay.link.is_char_device()
