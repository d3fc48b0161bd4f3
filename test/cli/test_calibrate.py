import json
import math
import re

import numpy as np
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


def test_a_distance_with_no_unit_is_said_to_be_in_metres(calibrate):
    table = curve(9, 0.05)
    assert calibrate(table).err == ""
    assert "'distance', so metres are assumed" in calibrate(table.replace("_m,", ",")).err


@pytest.mark.parametrize("gap", ["0.2,---", "0.2,--- mW", ",4", "---,4", "3,", "3", "3,NaN"])
def test_rows_with_a_gap_are_left_out(calibrate, gap):
    (fit,) = calibrate(f"{curve(9, 0.05)}{gap}\n", "--json")
    assert (fit["rows_used"], fit["rows_left_out"]) == (5, 1)
    assert fit["radio"]["a"] == pytest.approx(0.009)


def test_power_may_be_in_dbm(calibrate):
    rows = "".join(f"{d},{10 * math.log10(2 / d**2)}\n" for d in DISTANCES)
    (fit,) = calibrate("distance_m,RSSI (dBm)\n" + rows, "--json")
    assert fit["radio"]["a"] == pytest.approx(0.002)


def true_share(dbm):
    return 0.6 * np.exp(-(((dbm - 5) / 10) ** 2))


def printed_scenario(text):
    keys = text.rpartition("for the scenario:")[2].replace("...", "budget: 800, travel_cost: 13")
    charger = {"budget": 800, "travel_cost": 13, "charge_cost": 900}
    rest = {"format": 1, "depot": {"x": 0, "y": 0}, "charger": charger, "sensors": [], "tasks": []}
    return scenario_from_data(rest | yaml.safe_load(keys))


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("input_dbm,efficiency_percent", lambda dbm, share: (dbm, 100 * share)),
        ("Power (mW),Efficiency", lambda dbm, share: (10 ** (dbm / 10), share)),
        ("p_in_dbm,p_out_uw", lambda dbm, share: (dbm, 1e3 * share * 10 ** (dbm / 10))),
    ],
)
def test_a_harvesters_curve_is_recovered_from_noisy_rows(calibrate, titles, row):
    rng = np.random.default_rng(1)
    levels = rng.uniform(-8.4, 12.4, 600)
    shares = true_share(levels) + rng.normal(0, 0.015, len(levels))
    rows = "".join(
        "{:.6f},{:.6f}\n".format(*row(*pair)) for pair in zip(levels, shares, strict=True)
    )
    text = calibrate(f"{titles}\n{rows}3,---\n").out
    assert re.search(r"1\.[4-6] points RMS over 600 rows \(1 zero or empty", text)  # the noise
    part, levels = printed_scenario(text).link.harvester, np.arange(-7.5, 12)
    watts = 1e-3 * 10 ** (levels / 10)
    assert part.stored_power(watts) / watts == pytest.approx(true_share(levels), abs=0.015)


def test_each_harvester_and_source_has_its_own_short_table(calibrate):
    rows = "".join(
        f"{part},{source},{dbm},{dbm + offset}\n"
        for part, source, offset in (("a", "sheet", 50), ("a", "bench", 40), ("b", "bench", 30))
        for dbm in range(11)
    )
    fits = calibrate("harvester,source,input_dbm,efficiency_%\n" + rows).out.split("\n\n")
    assert [fit.partition(":")[0] for fit in fits] == ["a, sheet", "a, bench", "b, bench"]
    assert printed_scenario(fits[1]).link.harvester.curve == ((0.001, 0.4), (0.01, 0.5))


def test_the_stand_off_and_beta_follow_a_named_or_a_measured_harvester(calibrate):
    named = printed_scenario(calibrate(curve(9, 0), "--harvester", "p2110b").out)
    assert named.charger.stand_off == 0.95  # for its 10 mW at most
    assert named.charger.charge_cost == pytest.approx(3 / (0.00997 * 0.481), rel=0.01)
    rows = "".join(f"{d},{4 / d**2},{1 / d**2}\n" for d in DISTANCES)
    measured = printed_scenario(calibrate("distance_m,rssi_mw,stored_mw\n" + rows).out)
    assert measured.charger.stand_off == pytest.approx(0.4, abs=0.011)  # the nearest row
    assert measured.charger.charge_cost == pytest.approx(3 / (0.025 / 4), rel=0.06)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("distance_m,rssi_mw\n1,5\n1,6\n2,1\n", "three or more"),
        ("distance_m,rssi_mw\n1,1\n2,2\n3,3\n", "hardly falls"),
        ("distance_m,rssi_mw\n1,-3\n2,-9\n3,-12\n", ":2: rssi cannot be negative"),
        ("distance_m,rssi\n1,9\n2,2\n3,1\n", "its unit"),
        ("distance_m,rssi_mw\n1,---\n2,---\n3,\n", "three or more"),
        ("rssi_mw\n1\n2\n3\n", "needs a distance or an efficiency"),
        ("input_dbm,efficiency\n0,40\n3,50\n6,55\n", ":2: the harvester gives 40 times"),
        ("input_mw,output_w\n1,0.4\n", "check the units"),
        ("input_dbm,efficiency\n0,0.4\n0.1,0.4\n6,0.5\n", "three or more powers"),
        ("distance_m,volts\n1,9\n2,2\n3,1\n", "rssi_mw"),
    ],
)
def test_bad_measurements_are_named(calibrate, table, cause):
    assert cause in calibrate(table, status=2).err
