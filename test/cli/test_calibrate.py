import json
import re

import pytest
import yaml

from ctmc_ros.cli.main import main
from ctmc_ros.model.files.reading import scenario_from_data

DISTANCES = (0.4, 0.6, 1.0, 1.5, 2.0)


def curve(a, b):
    return "distance_m,rssi_mw\n" + "".join(f"{d},{a / (d + b) ** 2}\n" for d in DISTANCES)


@pytest.fixture
def calibrate(tmp_path, capsys):
    def run(table, *options, status=0):
        (tmp_path / "rows.csv").write_text(table)
        assert main(["calibrate", str(tmp_path / "rows.csv"), *options]) == status
        output = capsys.readouterr()
        return json.loads(output.out)["fits"] if "--json" in options else output

    return run


def test_recovers_each_antennas_curve_from_the_rows_on_axis(calibrate):
    lines = ["Antenna;Angle (deg);Distance (cm);RSSI (mW);packets_per_s"]
    for name, a, b in (("patch", 8.0, 0.1), ("whip", 2.0, 0.0)):
        for d in DISTANCES:
            power = a / (d + b) ** 2
            lines.append(f"{name};0;{d * 100:g};{power};{1 / (5 / power + 0.1)}")
        lines += [f"{name};45;100;0.1;", f"{name};0;0;30;", f"{name};0;900;0;", f"{name};0;20;;"]
    patch, whip = calibrate("\n".join(lines).replace(".", ","), "--json", "--efficiency", "0.5")
    expected = {
        "a": 0.008,
        "b": 0.1,
        "efficiency": 0.5,
        "packet_energy": 0.005,
        "packet_pause": 0.1,
    }
    assert patch["radio"] == pytest.approx(expected, rel=1e-3)
    assert (patch["rows_used"], patch["rows_left_out"]) == (5, 4)
    assert patch["charger"]["stand_off"] == pytest.approx(0.2**0.5 - 0.1, rel=1e-3)
    assert patch["charger"]["charge_cost"] == pytest.approx(150)
    # 40 mW would need 0.22 m, which is nearer than is safe.
    assert whip["charger"]["stand_off"] == 0.3
    assert whip["charger"]["charge_cost"] == pytest.approx(3 / (0.002 / 0.09 * 0.5), rel=1e-3)


def test_the_fit_is_in_decibels_and_b_is_never_negative(calibrate):
    rows = "".join(f"{d},{4 / d**2 * gain}\n" for d in DISTANCES for gain in (2, 0.5))
    (fit,) = calibrate("distance_m,rssi_mw\n" + rows, "--json")
    assert (fit["radio"]["a"], fit["rms_db"]) == pytest.approx((0.004, 3.01), rel=1e-3)
    assert calibrate(curve(4, -0.2), "--json")[0]["radio"]["b"] == 0


def test_the_printed_lines_fit_a_scenario(calibrate):
    text = calibrate(curve(9, 0.05)).out.partition("for the scenario:")[2]
    data = yaml.safe_load(re.sub(r"\.\.\.", "budget: 800, travel_cost: 13", text))
    rest = {"format": 1, "name": "x", "depot": {"x": 0, "y": 0}, "sensors": [], "tasks": []}
    scenario = scenario_from_data(data | rest)
    assert scenario.link.power(scenario.charger.stand_off) == pytest.approx(0.04, rel=1e-3)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("distance_m,rssi_mw\n1,5\n1,6\n2,1\n", "three or more"),
        ("distance_m,rssi_mw\n1,1\n2,2\n3,3\n", "hardly falls"),
        ("distance_m,rssi_mw\n1,-3\n2,-9\n3,-12\n", ":2: rssi cannot be negative"),
        ("distance_m,rssi\n1,9\n2,2\n3,1\n", "its unit"),
        ("distance_m,volts\n1,9\n2,2\n3,1\n", "rssi_mw"),
    ],
)
def test_bad_measurements_are_named(calibrate, table, cause):
    assert cause in calibrate(table, status=2).err
