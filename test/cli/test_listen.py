import json
import subprocess
import sys

import pytest
from support.waiting import PATIENCE

from ctmc_ros.cli.main import main
from ctmc_ros.hardware.sensors.access_point import Packet, format_packet

PACKETS = [Packet(7, 1, 2.5, 20.0), Packet(8, 2), Packet(9, 3, decoded=False)]
CAPTURE = b"".join(map(format_packet, PACKETS))


@pytest.mark.parametrize(
    "saved",
    [CAPTURE, CAPTURE.replace(b"\r", b"").strip(), CAPTURE.decode().encode("utf-16")],
    ids=["raw", "trimmed", "utf-16"],
)
def test_a_capture_gives_a_json_line_a_packet(tmp_path, capsys, saved):
    (tmp_path / "capture").write_bytes(saved)
    assert main(["listen", str(tmp_path / "capture"), "--json"]) == 0
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    values = [(p["packet"], p["node"], p["rssi_mw"], p["temperature_c"]) for p in lines]
    assert values == [(7, 1, 2.5, 20.0), (8, 2, None, None), (9, 3, None, None)]


def test_plain_output_shows_packets_and_reports_and_names_bad_lines(tmp_path, capsys):
    report = b'{"format": 1, "type": "state", "sensor": "s4", "residual": 0.5}\n'
    (tmp_path / "capture").write_bytes(CAPTURE + report + b'{"format": 9}\n')
    assert main(["listen", str(tmp_path / "capture")]) == 0
    output = capsys.readouterr()
    for text in ("2.50 mW", "--- mW", "does not decode", "sensor s4  holds 0.5 J"):
        assert text in output.out
    assert "format 1" in output.err


@pytest.mark.parametrize(("name", "cause"), [("none", "does not exist"), ("junk", "no whole")])
def test_bad_sources_are_named(tmp_path, capsys, name, cause):
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    assert main(["listen", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err


def test_a_live_port_is_followed_through_an_unplug(access_point):
    command = ["-m", "ctmc_ros.cli.main", "listen", access_point.link, "--json", "--count", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *command], **pipes) as listener:
        try:
            for packet in PACKETS[:2]:
                access_point.plug()
                assert "listening" in listener.stderr.readline()
                access_point.write(format_packet(packet))
                assert json.loads(listener.stdout.readline())["packet"] == packet.packet
                if packet is PACKETS[0]:
                    access_point.unplug()
                    assert "unplugged" in listener.stderr.readline()
            assert listener.wait(PATIENCE) == 0
        finally:
            listener.kill()
