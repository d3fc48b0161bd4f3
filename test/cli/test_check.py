import json
from pathlib import Path

import pytest
from support.scenarios import wall

from ctmc_ros.cli.main import main

MAP = Path(__file__).parents[2] / "examples/site/map.yaml"
SOUND = """\
format: 1
depot: {x: 1, y: 1}
charger: {budget: 800, travel_cost: 10, charge_cost: 75}
sensors:
  - {id: a, x: 4, y: 1, capacity: 1}
  - {id: b, x: 1, y: 4.5, capacity: 2}
tasks:
  - {id: t, threshold: 20, weights: {a: 1}}
  - {id: u, threshold: 30, weights: {b: 2}}
"""
MAPPED = f"{SOUND}map: {json.dumps(str(MAP))}\n"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def check(text, encoding="utf-8"):
        Path("s.yaml").write_text(text, encoding=encoding)
        return main(["check", "s.yaml"]), "".join(capsys.readouterr())

    return check


@pytest.mark.parametrize("text", [SOUND, MAPPED], ids=["open", "mapped"])
def test_a_sound_scenario(check, text):
    assert check(text) == (0, "s.yaml: 0 errors, 0 warnings\n")


@pytest.mark.parametrize("name", ["office", "soccer_field"])
def test_the_shipped_scenarios_are_sound(name, capsys):
    assert main(["check", name]) == 0
    assert capsys.readouterr().out == f"{name}: 0 errors, 0 warnings\n"


def test_all_errors_are_listed_in_file_order(check):
    text = (
        SOUND.replace("y: 1}", "y: 1, y: 2}", 1)
        .replace("800", "-1")
        .replace("{b: 2}", "{b: 2, c: 2}")
    )
    code, printed = check(text.replace("ty: 2", "ty: 2, residual: 3") + "map: gone.yaml\nnmae: x\n")
    assert code == 2
    summary, *lines = printed.splitlines()
    assert summary.endswith("6 errors, 0 warnings")
    assert [line.split(": ")[:3] for line in lines] == [
        ["s.yaml:2", "error", "depot.y"],
        ["s.yaml:3", "error", "charger.budget"],
        ["s.yaml:6", "error", "sensors[1].residual"],
        ["s.yaml:9", "error", "tasks[1].weights.c"],
        ["s.yaml:10", "error", "map"],
        ["s.yaml:11", "error", "nmae"],
    ]


WARNINGS = {
    ":9: warning: tasks[1]: no sensor serves 'u'": SOUND.replace("{b: 2}", "{b: 0}"),
    ":6: warning: sensors[1]: 'b' serves no task": SOUND.replace("{b: 2}", "{a: 2}"),
    ":3: warning: charger.budget: 134 J is too small for any stop: the cheapest needs 135.0 J": (
        SOUND.replace("800", "134")
    ),
    "135 J is too small for any stop of a mission": SOUND.replace("800", "135"),
    "the cheapest needs 975.0 J": SOUND + "distances: [[0, 40, 90], [50, 0, 1], [90, 1, 0]]\n",
    "charge_cost: 25 means that a sensor stores 3 times": SOUND.replace("75", "25"),
    "where a TX91501 stops radiating": SOUND.replace("75", "75, radius: 0.3"),
    "for 90 degrees, write 1.571": SOUND.replace("ty: 2", "ty: 2, facing: 90"),
    "'b' is at the same place as 'a'": SOUND.replace("x: 1, y: 4.5", "x: 4, y: 1"),
    "'b' can store no energy": SOUND.replace("ty: 2", "ty: 0"),
    "'u' can earn nothing": SOUND.replace("30", "0"),
    "tasks: there are none": SOUND.split("tasks")[0] + "tasks: []\n",
    "sensors: there are none": SOUND.split("sensors")[0] + "sensors: []\ntasks: []\n",
    ":6: warning: sensors[1]: 'b' is unreachable: it is outside": MAPPED.replace("4.5", "450"),
    "only unreachable sensors serve 'u'": MAPPED.replace("4.5", "450"),
    "it is in an unexplored part": MAPPED.replace("4.5", "5.4"),
    "it is inside an obstacle": SOUND + "obstacles: [{x: 4, y: 1, radius: 1}]\n",
    "no path from the depot": MAPPED + "obstacles: [{x: 2, y: 3.6, width: 9, depth: 0.2}]\n",
}


@pytest.mark.parametrize("message", WARNINGS)
def test_likely_mistakes_warn_and_pass(check, message):
    code, printed = check(WARNINGS[message])
    assert code == 0
    assert message in printed


def test_an_assumed_encoding_is_shown(check):
    assert (
        "read as Windows-1252, which gives 'name: Büro'"
        in check(f"name: Büro\n{SOUND}", "cp1252")[1]
    )


def test_a_blocked_depot_is_an_error_beside_the_warnings(check):
    code, printed = check(SOUND.replace("30", "0") + "obstacles: [{x: 1, y: 1, radius: 0.3}]\n")
    assert code == 2
    assert "s.yaml:2: error: depot: (1, 1) is not on free ground" in printed
    assert "1 error, 1 warning" in printed


def test_the_schema_is_printed(capsys):
    assert main(["check", "--schema"]) == 0
    assert "sensors" in json.loads(capsys.readouterr().out)["required"]


def with_radio(radio, charger):
    return SOUND.replace("800", "8000").replace("charge_cost: 75", charger) + f"radio: {radio}\n"


@pytest.mark.parametrize(
    ("radio", "charger", "warning"),
    [
        ("{harvester: p1110b}", "charge_cost: 75", "charge_cost: 75 counts on more than the"),
        ("{efficiency: 0.5}", "charge_cost: 75", "20.3 of the 40.6 mW at the stand-off"),
        ("{efficiency: 0.9}", "charge_cost: 90", "efficiency: 0.9 is more than a Powercast"),
        ("{harvester: p2110b}", "charge_cost: 630", "0.0631 to 10 mW; 0.92 m is within that"),
        ("{harvester: p1110b}", "charge_cost: 1e4, stand_off: 3.2", "3 m is within that"),
        ("{harvester: [[0.1, 0.5], [1, 0.5]]}", "charge_cost: 75", "no safe distance is within"),
        ("{efficiency: 0.5, max_power: 0.03}", "charge_cost: 150", "30 mW may damage it"),
    ],
)
def test_counting_on_more_than_the_part_gives(check, radio, charger, warning):
    code, printed = check(with_radio(radio, charger))
    assert code == 0
    assert warning in printed


@pytest.mark.parametrize(
    ("radio", "charger"),
    [
        ("{harvester: p1110b}", "charge_cost: 118"),
        ("{harvester: p2110b}", "charge_cost: 630, stand_off: 0.92"),
        ("{efficiency: 0.5}", "charge_cost: 150"),
    ],
)
def test_figures_that_the_part_meets(check, radio, charger):
    assert check(with_radio(radio, charger)) == (0, "s.yaml: 0 errors, 0 warnings\n")


def test_a_drain_that_no_charge_could_keep_up_with(check):
    assert "is it in watts?" in check(SOUND.replace("ty: 2", "ty: 2, drain: 2"))[1]
    assert "0 warnings" in check(SOUND.replace("ty: 2", "ty: 2, drain: 2e-6"))[1]


def test_a_survey_too_rough_to_charge_by(check):
    assert "survey_error: keeps the car 7 m from each" in check(SOUND + "survey_error: 2\n")[1]
    assert "0 warnings" in check(SOUND + "survey_error: 0.1\n")[1]


def test_a_depot_that_bars_another_cars_path_is_named(check):
    dead_end = [wall(0.5, 0.5, 0.5, 1.5), wall(0.5, 0.5, 3, 0.5), wall(0.5, 1.5, 3, 1.5)]
    fleet = "fleet:\n  - {id: back}\n  - {id: front, depot: {x: 2.2, y: 1}}\n"
    code, printed = check(f"{SOUND}{fleet}obstacles: {json.dumps(dead_end)}\n")
    assert code == 0
    assert ":12: warning: fleet[1]: the depot of front bars the path of back to a, b. " in printed
    assert "front will have to make way" in printed
    assert "0 errors, 1 warning" in printed


@pytest.mark.parametrize(
    ("second_car", "warns"),
    [("", False), ("  - {id: two, depot: {x: 1, y: -1}}\n", True)],
    ids=["alone", "with a reserve for another car"],
)
def test_a_budget_that_a_plan_fits_but_no_mission_is_named(check, second_car, warns):
    far = SOUND.replace("x: 4, y: 1", "x: 31, y: 1").replace("y: 4.5", "y: 45")
    printed = check(f"{far}fleet:\n  - {{id: one}}\n{second_car}".replace("800", "760"))[1]
    assert ("no car would set out" in printed) is warns
    assert "too small" not in printed


def test_one_car_that_sets_out_is_enough(check):
    fleet = (
        "fleet:\n  - {id: weak, charger: {budget: 30}}\n  - {id: strong, depot: {x: -9, y: 1}}\n"
    )
    printed = check(SOUND + fleet)[1]
    assert "30 J is too small" in printed
    assert "no car would set out" not in printed
