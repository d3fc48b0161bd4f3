import time
from contextlib import closing

import pytest
from support.waiting import until

from ctmc_ros.hardware.sensors.access_point import BAUD, Packet, format_packet
from ctmc_ros.hardware.sensors.gateway import Hello
from ctmc_ros.hardware.sensors.link import SerialLink
from ctmc_ros.hardware.serial_port import PortInUseError

FIRST, SECOND, THIRD = (Packet(n, n, float(n)) for n in (1, 2, 3))
HALF = 76  # bytes: the empty line and the first one


@pytest.fixture
def link(access_point):
    with closing(SerialLink(str(access_point.link), BAUD)) as link:
        link.open()
        yield link


def test_reconnects_and_does_not_join_halves_across_an_unplug(access_point, link):
    access_point.write(format_packet(FIRST)[:HALF])
    until(lambda: not link.poll() and link.bytes_read == HALF)
    access_point.unplug()
    until(lambda: not link.poll() and link.fault)
    access_point.plug()
    until(lambda: not link.poll() and not link.fault)
    access_point.write(format_packet(SECOND)[HALF:] + format_packet(THIRD))
    assert until(link.poll) == [THIRD]


@pytest.mark.parametrize("cut", [40, HALF, 100])
def test_does_not_join_halves_across_a_pause(access_point, link, cut):
    access_point.write(format_packet(FIRST)[:cut])
    until(lambda: not link.poll() and link.bytes_read == cut)
    pause_end = time.monotonic() + 0.6
    until(lambda: time.monotonic() > pause_end)
    link.poll()
    access_point.write(format_packet(SECOND)[cut:] + format_packet(THIRD))
    assert until(link.poll) == [THIRD]


def test_a_second_reader_is_refused(access_point, link):
    with pytest.raises(PortInUseError):
        SerialLink(str(access_point.link), BAUD).open()


def test_writes_only_to_a_gateway_and_keeps_lines_whole_when_it_reads_slowly(access_point, link):
    link.send("early", b"not for an access point\n")
    access_point.write(b'{"format": 1, "type": "hello"}\n')
    assert until(link.poll) == [Hello()]
    lines = [b"%d" % n * 500 + b"\n" for n in range(200)]  # far more than the port buffers
    link.send("0", b"replaced\n")
    for n, line in enumerate(lines):
        link.send(str(n), line)
    expected, received = b"".join(lines), bytearray()
    until(
        lambda: (
            link.poll() or received.extend(access_point.read()) or len(received) >= len(expected)
        )
    )
    assert received == expected
