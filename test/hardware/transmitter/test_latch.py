import os

import pytest

from ctmc_ros.hardware.transmitter.latch import LatchFile
from ctmc_ros.model.errors import InputError


def test_a_latched_stop_is_on_the_disk_before_the_power_can_be_cut(tmp_path, monkeypatch):
    path, synced = tmp_path / "state" / "stopped", []
    monkeypatch.setattr(os, "fsync", lambda _folder: synced.append(path.exists()))
    LatchFile(str(path)).set()
    assert synced == [True]
    assert LatchFile(str(path)).is_set()


def test_a_latch_file_that_cannot_be_written_is_refused_at_the_start(tmp_path):
    with pytest.raises(InputError, match="latch_file"):
        LatchFile(str(tmp_path))
