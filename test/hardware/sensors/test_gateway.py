import json

import pytest

from ctmc_ros.hardware.sensors.gateway import Hello, Report, format_allocation, parse_line
from ctmc_ros.model.errors import InputError


def state(**changes):
    message = {"format": 1, "type": "state", "sensor": "s1", "residual": 2}
    return json.dumps(message | changes).encode()


def test_reads_states_and_hellos():
    assert parse_line(state(rssi_mw=80, light_lx=None, extra=[])) == Report("s1", 2.0, rssi_mw=80.0)
    assert parse_line(b'{"format": 1, "type": "hello"}') == Hello()


def test_other_lines_and_types_are_ignored():
    assert parse_line(b"booting...") is None
    assert parse_line(state(type="battery_chemistry")) is None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (state()[:-5], "JSON"),
        (b'{"a":' + b"[" * 4000, "JSON"),
        (b'{"sensor": "\xff"}', "JSON"),
        (state(format=2), "format 1"),
        (state(type=None), "type"),
        (state(sensor=7), "sensor"),
        (state(residual=None), "residual"),
        (state(residual=-1), "residual"),
        (state(residual=True), "residual"),
        (state(residual=float("nan")), "residual"),
        (state(residual=10**400), "residual"),
        (state(humidity_percent=140), "humidity_percent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_line_names_its_cause(line, cause):
    with pytest.raises(InputError, match=cause):
        parse_line(line)


def test_an_allocation_is_one_line():
    line = format_allocation("a\nb", {"t1": 0.25})
    assert line.index(b"\n") == len(line) - 1
    expected = {"format": 1, "type": "allocation", "sensor": "a\nb", "tasks": {"t1": 0.25}}
    assert json.loads(line) == expected
