import json
import subprocess
import sys
from pathlib import Path

from support.scenarios import yard_file


def demo(folder, scenario):
    command = [sys.executable, "-m", "ctmc_ros.cli.main", "demo", scenario, "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_the_office_demo(tmp_path):
    summary, said = demo(tmp_path, "office")
    assert (summary["outcome"], summary["returned"]) == ("completed", True)
    assert summary["energy_spent"] <= summary["budget"] == 800
    assert summary["delivered_utility"] >= 0.95 * summary["planned_utility"] > 0
    assert f"charging {summary['charged'][0]}" in said
    for kind in ("journal", "picture", "report"):
        assert (tmp_path / Path(summary[kind])).stat().st_size > 1000


def test_a_demo_of_two_cars_that_share_a_depot(tmp_path):
    places, fleet = {"east": (2.5, 0), "west": (-2.5, 0)}, [{"id": "a"}, {"id": "2 b"}]
    yard_file(tmp_path / "yard.json", places, budget=170, sensor={"capacity": 0.3}, fleet=fleet)
    summary, said = demo(tmp_path, "yard.json")
    assert (summary["outcome"], summary["returned"]) == ("completed", True)
    assert summary["delivered_utility"] >= 0.9 * summary["planned_utility"] > 5
    assert (summary["collisions"], summary["harmed"]) == (0, [])
    for name, car in summary["cars"].items():
        (stop,), (journal,) = car["charged"], car["journals"]
        assert f"{name}: charging {stop}" in said and car["energy_spent"] <= 170
        assert (tmp_path / journal).stat().st_size > 1000
    assert "east" in (tmp_path / summary["report"]).read_text()
