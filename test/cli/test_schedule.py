import json

import pytest
from PIL import Image
from support.scenarios import yard_file

from ctmc_ros.cli.main import main

APART = {"east": (10, 0), "w$e$st": (-11, 0)}


@pytest.fixture
def scenario(tmp_path):
    return yard_file(tmp_path / "yard.json", APART, budget=450, sensor={"capacity": 2})


def test_json_has_the_fixed_keys(scenario, capsys):
    assert main(["schedule", scenario, "--periods", "2", "--policy", "rc-ratio", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["format"], data["utility"]) == (1, pytest.approx(40))
    for period in data["periods"]:
        stops = [{"sensor": "east", "joules": pytest.approx(2)}]
        energy = pytest.approx(20 * 13.33 + 2 * 75)
        assert period["tours"] == [{"car": "car", "stops": stops, "energy": energy}]
        assert period["allocation"] == {"east": {"teast": pytest.approx(2)}}
        assert period["utility"] == pytest.approx(20)


def test_the_table_and_the_plot_show_the_starved_tasks(scenario, tmp_path, capsys):
    picture = tmp_path / "days.png"
    assert main(["schedule", scenario, "--periods", "1", "--plot", str(picture)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"1 20.0 267 150 east 2", "tw$e$st 20.0 0% 1"} <= set(lines)
    assert "One more tour: 20.0 more (+100.0%)" in lines
    starved = (213, 94, 0)
    assert starved in {colour for _, colour in Image.open(picture).convert("RGB").getcolors(10**6)}


def test_a_bad_picture_name_is_refused_before_the_search(scenario, capsys):
    assert main(["schedule", scenario, "--periods", "9999", "--plot", "days.pdf"]) == 2
    assert "must end in" in capsys.readouterr().err
