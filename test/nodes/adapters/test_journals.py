"""A car's journals and the dispatcher's copy, over DDS."""

import shutil
import time

import pytest
from support.waiting import until

from ctmc_ros.mission.journal import Journal
from ctmc_ros.nodes.adapters.journals import JournalCopy, JournalServer
from ctmc_ros.service.store import KEPT_JOURNALS

LINES = b"".join(b'{"event":"progress","t":%d}\n' % second for second in range(4000))


class Ends:
    def __init__(self, peer, node):
        self.car, self.base = peer.folder / "car", peer.folder / "base"
        self.car.mkdir()
        JournalServer(peer.node, self.car)
        self.copy, self._node, self.replies = JournalCopy(node, self.base, ""), node, []
        on_reply = self.copy._on_reply

        def noting(answer):
            asked_at = self.copy._asked_at
            on_reply(answer)
            self.replies.append((asked_at, not answer.result().data))

        self.copy._on_reply = noting
        self.fetched()

    def fault(self):
        """Waits for a whole round of copying that begins after now."""
        began = time.monotonic()
        self._node.call_soon(self.copy.refresh)
        until(lambda: any(at >= began and (end or self.copy.fault) for at, end in self.replies))
        return self.copy.fault

    def fetched(self):
        assert self.fault() == ""
        return {path.name: path.read_bytes() for path in self.base.glob("*")}

    def append(self, name, data):
        with (self.car / name).open("ab") as file:
            file.write(data)


@pytest.fixture
def ends(peer, spun_node):
    return Ends(peer, spun_node)


def test_the_copy_has_every_whole_line_once(ends):
    long_line = b"x" * 200_000 + b"\n"
    ends.append("0001-a.jsonl", long_line + LINES + b'{"event":"to')
    assert ends.fetched() == ends.fetched() == {"0001-a.jsonl": long_line + LINES}
    ends.append("0001-a.jsonl", b"\n" + LINES)
    ends.append("0002-b.jsonl", b"a crash within the first line")
    ends.append("0003-c.jsonl", LINES)
    first = (ends.car / "0001-a.jsonl").read_bytes()
    assert ends.fetched() == {"0001-a.jsonl": first, "0003-c.jsonl": LINES}


def test_it_keeps_up_unasked(ends):
    ends.append("0001-a.jsonl", LINES)
    copy = ends.base / "0001-a.jsonl"
    until(lambda: copy.exists() and copy.read_bytes() == LINES)


@pytest.mark.parametrize(
    ("end", "left"),
    [("base", LINES[:-7]), ("base", LINES[:-90] + bytes(90)), ("car", LINES[:-290] + b"other\n")],
    ids=["copy cut short", "garbage in the copy", "original cut short"],
)
def test_it_is_exact_again_after_a_power_cut(ends, end, left):
    ends.append("0001-a.jsonl", LINES)
    ends.fetched()
    (ends.base.with_name("damaged")).write_bytes(left)
    ends.base.with_name("damaged").replace(getattr(ends, end) / "0001-a.jsonl")
    assert ends.fetched() == {"0001-a.jsonl": left if end == "car" else LINES}


def test_a_car_keeps_only_the_last_of_those_fetched_and_numbers_on_with_a_new_disk(ends):
    count = KEPT_JOURNALS + 5
    for number in range(1, count + 1):
        ends.append(f"{number:04d}-a.jsonl", b"%d\n" % number)
        ends.fetched()
    assert len(ends.fetched()) == count
    assert sorted(path.name for path in ends.car.glob("*"))[0] == "0006-a.jsonl"
    ends.car.rename(ends.car.with_name("old disk"))
    ends.fetched()
    journal = Journal.create(ends.car)
    journal.append({"event": "start"})
    journal.close()
    assert len(ends.fetched()) == count + 1 and journal.path.name in ends.fetched()


def test_faults_are_named_and_pass(ends):
    ends.base.write_text("a file where the folder belongs")
    ends.append("0001-a.jsonl", LINES)
    assert "cannot be written" in ends.fault()
    ends.base.unlink()
    (ends.car / "0002-b.jsonl").mkdir()
    assert "cannot read its journals" in ends.fault()
    shutil.rmtree(ends.car / "0002-b.jsonl")
    assert ends.fetched() == {"0001-a.jsonl": LINES}
