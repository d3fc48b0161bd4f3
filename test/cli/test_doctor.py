import json
import sys
from contextlib import closing

import pytest
from support.scenarios import cage, yard_file
from support.waiting import until

from ctmc_ros.cli.main import main
from ctmc_ros.hardware.sensors.access_point import BAUD, Packet, format_packet
from ctmc_ros.hardware.sensors.link import SerialLink


@pytest.fixture
def doctor(capsys, monkeypatch):
    """Runs as it would where ROS is missing."""
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.delitem(sys.modules, "ctmc_ros.nodes.clients.probe", raising=False)

    def run(*words):
        status = main(["doctor", "--json", "--timeout", "0.2", *map(str, words)])
        checks = json.loads(capsys.readouterr().out)["checks"]
        assert status == any(check["status"] == "fail" for check in checks)
        assert all(check["mend"] for check in checks if check["status"] != "ok")
        return {check["check"]: check for check in checks}

    return run


def test_working_devices_pass_and_rf_stays_off(doctor, board, access_point):
    found = doctor(
        "office", "--backend", "usb", "--port", board.link, "--access-point", access_point.link
    )
    statuses = {name: check["status"] for name, check in found.items()}
    assert statuses == dict.fromkeys(["scenario", "access point", "relay", "steering"], "ok") | {
        "ROS": "fail"
    }
    assert "steered (Ackermann) cars are not supported" in found["steering"]["detail"]
    assert until(board.commands) == [False]


def test_rf_goes_on_when_asked_and_off_again(doctor, board):
    def passes():
        # On a starved machine the watchdog misses a beat, which rightly ends the RF test.
        found = doctor("--only", "robot", "--backend", "usb", "--port", board.link, "--rf-test", 1)
        return found["RF test"]["status"] == "ok" and True in board.commands()

    until(passes)
    until(lambda: not board.poll())


def test_missing_devices_fail(doctor, tmp_path):
    none = tmp_path / "none"
    found = doctor(none, "--backend", "usb", "--port", none, "--access-point", none, "--rf-test", 1)
    assert {check["status"] for name, check in found.items() if name != "steering"} == {"fail"}
    assert "udev" in found["relay"]["mend"]


def test_a_port_that_a_node_holds_is_only_a_warning(doctor, access_point):
    with closing(SerialLink(str(access_point.link), BAUD)) as link:
        link.open()
        found = doctor("--only", "base-station", "--access-point", access_point.link)
    assert found["access point"]["status"] == "warn"


@pytest.mark.parametrize(
    ("data", "detail"), [(format_packet(Packet(1, 1)), "gives packets"), (b"\xfe", "no whole")]
)
def test_what_the_port_sends_is_judged(doctor, access_point, monkeypatch, data, detail):
    def send_and_wait(links):
        access_point.write(data)
        until(lambda: links[0]._port.in_waiting >= len(data))

    monkeypatch.setattr("ctmc_ros.hardware.diagnostics.wait_for_input", send_and_wait)
    found = doctor("--only", "base-station", "--access-point", access_point.link, "--timeout", 1)
    assert detail in found["access point"]["detail"]


@pytest.mark.parametrize(
    ("second", "detail"), [("node: 0", "radio id 0"), ("access_point: 1", "2 access points")]
)
def test_likely_mistakes_in_the_scenario_are_reported(
    doctor, access_point, tmp_path, second, detail
):
    (tmp_path / "site.yaml").write_text(
        "format: 1\nname: site\ndepot: {x: 0, y: 0}\ntasks: []\n"
        "charger: {budget: 800, travel_cost: 13, charge_cost: 75}\n"
        "sensors:\n- {id: a, x: 1, y: 1, capacity: 1}\n"
        f"- {{id: b, x: 1, y: 1.5, capacity: 1, {second}}}\n"
    )
    found = doctor(
        tmp_path / "site.yaml", "--only", "base-station", "--access-point", access_point.link
    )
    assert detail in found["scenario"]["detail"]


def test_a_bad_name_is_refused_before_any_check(capsys):
    assert main(["doctor", "--base-frame", "/base_link"]) == 2
    said = capsys.readouterr()
    assert "base_frame needs" in said.err
    assert not said.out


def test_the_guard_is_never_tested_together_with_rf(capsys):
    assert main(["doctor", "--guard-test", "--rf-test", "1"]) == 2
    assert "cannot be combined with --rf-test" in capsys.readouterr().err


def test_a_long_rf_test_is_refused(capsys, tmp_path):
    assert main(["doctor", "--backend", "usb", "--port", str(tmp_path), "--rf-test", "600"]) == 2
    assert "30 s at most" in capsys.readouterr().err


def test_a_sensor_that_any_car_reaches_gives_no_warning(doctor, tmp_path, access_point):
    fleet = [{"id": "a"}, {"id": "b", "depot": {"x": 5, "y": 0}}]
    places, walls = {"out": (1, 2), "in": (6, 0)}, cage(5.5, 0, 1.5)
    source = yard_file(tmp_path / "yard.json", places, fleet=fleet, obstacles=walls)
    found = doctor(source, "--only", "base-station", "--access-point", access_point.link)
    assert found["scenario"]["status"] == "ok"
