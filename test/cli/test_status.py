import json
from contextlib import closing
from pathlib import Path

import pytest
from support.services import small_network

from ctmc_ros.cli.main import main
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.service.store import Store


@pytest.fixture
def scenario(tmp_path):
    write_scenario(small_network(), tmp_path / "small.yaml")
    return str(tmp_path / "small.yaml")


def test_a_simulated_service_and_its_status(scenario, tmp_path, capsys):
    words = ["--periods", "2", "--schedule", "nearest-job", "--journal-dir", str(tmp_path)]
    assert main(["simulate", scenario, *words, "--json"]) == 0
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert (run["utility"], run["tours"]) == (pytest.approx(8, rel=0.08), 1)
    folder = Path(run["page"]).parent

    assert main(["status", str(folder), "--json"]) == 1
    status = json.loads(capsys.readouterr().out)
    assert (status["needs"], status["phase"]) == (["the dispatcher is not running"], "docked")
    assert sorted(status["last_tour"]["given"]) == sorted(status["sensors"]) == ["a", "b"]
    with closing(Store(folder)):
        assert main(["status", str(folder)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Next tour: Wed 2026-03-04 22:00", "Needs a person: no"} <= set(lines)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["simulate", "office", "--schedule", "rc-ratio"], "needs --periods"),
        (["simulate", "office", "--periods", "1", "--policy", "open-loop"], "for one mission"),
        (["status", "no/such/folder"], "no service has run here"),
    ],
)
def test_bad_input(words, complaint, capsys):
    assert main(words) == 2 and complaint in capsys.readouterr().err
