import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmc_ros.hardware.sensors.access_point import Packet, format_packet
from ctmc_ros.hardware.sensors.decoder import Decoder

HEAD = b"Packet #  317 | Node   5 | TX ID  009   | Temp   50.0 F | Light    80 lx\r\n"
TAIL = b"Time 02:03:04 | dT 01:02 | RSSI 12.34mW | Humidity 37 % | Extrnl  250 mV\r\n"
PACKET = Packet(317, 5, 12.34, 10.0, 37, 80, 250, 9, 7384, 62)
BUTTON = b"Time 02:03:05 | dT 00:01 | Time since last packet\r\n"
BANNER = b"\r\nDevelopment Kit\r\nPowercast Corporation\r\nVersion 1.1\r\n"


def maybe(strategy):
    return st.none() | strategy


packets = st.builds(
    Packet,
    packet=st.integers(0, 99_999),
    node=st.integers(0, 7),
    rssi_mw=maybe(st.integers(4, 5000).map(lambda n: n / 100)),
    temperature_c=maybe(st.integers(-80, 170).map(lambda n: n / 2)),
    humidity_percent=maybe(st.integers(0, 100)),
    light_lx=maybe(st.integers(0, 99_999)),
    external_mv=maybe(st.integers(0, 9999)),
    tx_id=maybe(st.integers(0, 255)),
    time_s=st.integers(0, 359_999),
    dt_s=st.integers(0, 5999),
) | st.builds(Packet, st.integers(0, 99_999), st.integers(0, 7), decoded=st.just(False))
streams = st.lists(packets, min_size=1, max_size=5)


def parse(data):
    return [message for message in Decoder().feed(data) if isinstance(message, Packet)]


def test_reads_every_field_and_writes_it_back():
    assert parse(HEAD + TAIL) == [PACKET]
    assert format_packet(PACKET) == b"\r\n" + HEAD + TAIL


def test_dashes_are_none_and_a_long_number_touches_the_hash():
    data = (
        b"Packet #54321 | Node   6 | TX ID  ---   | Temp  ----- F | Light ----- lx\r\n"
        b"Time 00:00:00 | dT 00:00 | RSSI  --- mW | Humidity -- % | Extrnl    3 mV\r\n"
    )
    assert parse(data) == [Packet(54321, 6, external_mv=3)]


def test_an_undecoded_mode_is_a_packet_with_no_values():
    head = b"Packet #    8 | Node   4 | This mode not implemented\r\n"
    assert parse(head + b"Time 00:00:09 | dT 00:02 | \r\n") == [
        Packet(8, 4, time_s=9, dt_s=2, decoded=False)
    ]
    assert parse(head + BUTTON) == parse(head + TAIL) == []


@pytest.mark.parametrize("between", [b"\r\n", BUTTON, BANNER, HEAD[:30] + b"\r\n", b"\x00"])
def test_lines_with_anything_between_them_are_not_joined(between):
    assert parse(HEAD + between + TAIL + b"\r\n" + HEAD + TAIL) == [PACKET]


def test_any_lost_or_doubled_byte_gives_the_same_packet_or_none():
    data = HEAD + TAIL
    for at in range(len(data)):
        assert parse(data[:at] + data[at + 1 :]) in ([], [PACKET])
        assert parse(data[: at + 1] + data[at:]) in ([], [PACKET])


def test_no_lost_stretch_joins_two_packets_unless_it_is_a_whole_packet_long():
    other = Packet(88888, 2, 0.5, -20.0, 5, 12345, 1, 200, 11, 1)
    first, second = format_packet(PACKET), format_packet(other)
    for kept in range(len(first)):
        for resumed in range(len(second)):
            # The same column, give or take the line ends, leaves no trace in the bytes.
            if kept != resumed and not (74 <= kept <= 76 and 74 <= resumed <= 76):
                assert set(parse(first[:kept] + second[resumed:])) <= {PACKET, other}


@given(streams, st.lists(st.integers(0, 800)))
def test_any_split_into_chunks_gives_the_same_packets(sent, cuts):
    data, parser = BANNER + b"".join(map(format_packet, sent)), Decoder()
    chunks = [data[a:b] for a, b in pairwise([0, *sorted(cuts), None])]
    assert [packet for chunk in chunks for packet in parser.feed(chunk)] == sent


@given(st.lists(st.tuples(st.binary(max_size=200) | st.sampled_from([BUTTON, BANNER]), packets)))
def test_noise_between_packets_loses_none_and_invents_none(parts):
    data = b"".join(noise + format_packet(packet) for noise, packet in parts)
    assert parse(data) == [packet for _, packet in parts]


@given(streams, st.integers(0, 800), st.binary(min_size=1, max_size=100))
def test_noise_inside_a_packet_costs_that_packet_at_most(sent, at, noise):
    data = b"".join(map(format_packet, sent))
    at %= len(data)
    heard = parse(data[:at] + noise + data[at:])
    assert set(heard) <= set(sent)
    assert len(heard) >= len(sent) - 1


@given(packets, st.integers(0, 147), packets)
def test_a_reset_in_mid_packet_loses_only_that_packet(cut, length, whole):
    start = format_packet(cut)[: length % (len(format_packet(cut)) - 3)]
    assert parse(start + BANNER + format_packet(whole)) == [whole]


def test_a_stream_without_line_ends_takes_little_memory():
    parser, chunk = Decoder(), b"x" * 100_000
    tracemalloc.start()
    for _ in range(100):
        parser.feed(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000
    assert parser.feed(format_packet(PACKET)) == [PACKET]
