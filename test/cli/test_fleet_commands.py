import json

import pytest
from support.scenarios import cage, yard_file

from ctmc_ros.cli.main import main

STAR = {"east": (10, 0), "west": (-11, 0), "north": (0, 12)}  # a budget of 420 J reaches one
FLEET = [{"id": "a"}, {"id": "b", "depot": {"y": 9}}]
COMMANDS = [["plan"], ["schedule", "--periods", "1", "--policy", "rc-ratio"]]


def test_a_plan_lists_each_cars_tour(tmp_path, capsys):
    file = yard_file(tmp_path / "yard.json", STAR, budget=420, fleet=FLEET)
    assert main(["plan", file, "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert (plan["tours"], plan["tour"]) == ({"a": ["east"], "b": ["north"]}, ["east", "north"])
    assert [stop["car"] for stop in plan["stops"]] == ["a", "b"]
    assert plan["energies"]["b"]["travel"] == pytest.approx(13.33 * 6)
    assert plan["energy"]["total"] == pytest.approx(13.33 * 26 + 150)
    assert main(["plan", file]) == 0
    assert "80.0 J travel + 75.0 J charging = 155.0 J of 420 J" in capsys.readouterr().out


@pytest.mark.parametrize("command", COMMANDS)
def test_more_cars_reports_what_each_further_car_adds(command, tmp_path, capsys):
    file = yard_file(tmp_path / "yard.json", STAR, budget=420)
    assert main([*command, file, "--more-cars", "3", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["utility"] == pytest.approx(10)
    found = [(row["cars"], round(row["utility"])) for row in result["more_cars"]]
    assert found == [(1, 10), (2, 20), (3, 30), (4, 30)]
    assert main([*command, file, "--more-cars", "3"]) == 0
    text = capsys.readouterr().out
    assert "10.0 (+50.0%)" in text and text.endswith("nothing\n")
    assert main([*command, file, "--more-cars", "21"]) == 2
    assert "at most 20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (COMMANDS[0], ["2 cars charge 2 of 3", "a: 342 J", "b: 155 J", "depot b"]),
        (COMMANDS[1], ["car a", "car b"]),
    ],
)
def test_the_pictures_show_every_car(command, words, tmp_path):
    file = yard_file(tmp_path / "yard.json", STAR, budget=420, fleet=FLEET)
    assert main([*command, file, "--plot", str(tmp_path / "picture.svg")]) == 0
    picture = (tmp_path / "picture.svg").read_text()
    assert [word for word in words if word not in picture] == []


def test_check_looks_at_each_car(tmp_path, capsys):
    places, caged = {"open": (3, 0), "caged": (0.5, 6)}, cage(0, 6, 2)
    fleet = [
        {"id": "a"},
        {"id": "b", "charger": {"budget": 5, "radius": 0.3}},
        {"id": "c", "depot": {"x": -1, "y": 6, "yaw": 90}},
    ]
    assert (
        main(["check", yard_file(tmp_path / "y.json", places, obstacles=caged, fleet=fleet)]) == 0
    )
    text = capsys.readouterr().out
    assert "unreachable" not in text and "0 errors, 4 warnings" in text
    for words in (
        "fleet[1].charger.budget: 5 J is too small",
        "fleet[1].charger.stand_off",
        "fleet[2].depot.yaw",
        "fleet: b starts at (",
    ):
        assert words in text
    fleet[2]["depot"]["y"] = 4
    assert (
        main(["check", yard_file(tmp_path / "y.json", places, obstacles=caged, fleet=fleet)]) == 2
    )
    assert "fleet[2].depot: (-1, 4) is not on free ground" in capsys.readouterr().err
