import json
from pathlib import Path

import pytest
from support.scenarios import yard_file

from ctmc_ros.cli.main import main

PLACES = {"east": (3, 0), "west": (-3, 0)}  # a budget of 220 J buys one


@pytest.fixture
def shared_depot(tmp_path):
    fleet, sensor = [{"id": "a"}, {"id": "b"}], {"capacity": 0.3}
    return yard_file(tmp_path / "yard.json", PLACES, budget=220, sensor=sensor, fleet=fleet)


def test_a_fleets_mission_is_simulated_reported_and_shown_by_status(shared_depot, tmp_path, capsys):
    assert main(["simulate", shared_depot, "--journal-dir", str(tmp_path), "--json"]) == 0
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert sorted(car["charged"] for car in run["cars"].values()) == [["east"], ["west"]]
    assert (run["returned"], run["collisions"], run["budget"]) == (True, 0, 440)
    page = Path(run["report"])
    page.unlink()
    assert main(["report", str(page.parent)]) == 0 and page.exists()
    main(["status", str(page.parent)])
    assert "Car b:" in capsys.readouterr().out


def test_a_seed_repeats_and_the_summary_says_where_a_car_stands(shared_depot, capsys):
    outputs = []
    for _ in range(2):
        assert main(["simulate", shared_depot, "--conditions", "hardware"]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] and "b starts at (" in outputs[0]


def test_a_fleet_of_one_is_a_single_car_with_its_own_keys(tmp_path, capsys):
    fleet = [{"id": "solo", "depot": {"x": 2}, "charger": {"budget": 200}}]
    file = yard_file(tmp_path / "yard.json", PLACES, sensor={"capacity": 0.3}, fleet=fleet)
    assert main(["simulate", file, "--json"]) == 0
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert (run["charged"], run["budget"], run["returned"]) == (["east"], 200, True)
