import json

import pytest
from support.scenarios import yard_file

from ctmc_ros.cli.main import main
from ctmc_ros.site.site import Site


def output(capsys, *words):
    assert main(words) == 0
    return capsys.readouterr().out


def test_plan_as_json_has_the_fixed_keys_and_adds_up(capsys):
    plan = json.loads(output(capsys, "plan", "office", "--json", "--algorithm", "rc-ratio"))
    assert (plan["algorithm"], plan["upper_bound"]) == ("rc-ratio", None)
    assert set(plan["allocation"]) == set(plan["tour"])
    assert plan["energy"]["total"] == plan["energy"]["travel"] + plan["energy"]["charge"] <= 800
    assert plan["utility"] > 0 < plan["solve_seconds"]


def test_plan_as_a_table(capsys):
    text = output(capsys, "plan", "office", "--upper-bound")
    for part in ("Dwell s", "Unserved tasks:", "J travel +", "RC-ratio gives"):
        assert part in text


def test_simulate_repeats_for_a_seed_and_differs_between_seeds(capsys, tmp_path):
    words = ["simulate", "office", "--conditions", "field", "--json"]
    runs = json.loads(output(capsys, *words, "--runs", "2", "--seed", "4"))["runs"]
    words += ["--seed", "5", "--journal-dir", str(tmp_path)]
    (again,) = json.loads(output(capsys, *words))["runs"]
    assert again.pop("journal") == str(next(tmp_path.iterdir()))
    assert runs[1] == again
    assert runs[0]["delivered_utility"] != runs[1]["delivered_utility"]
    assert all(run["returned"] and run["energy_spent"] <= run["budget"] for run in runs)


def test_a_file_in_the_papers_abstract_units_can_be_driven(capsys, tmp_path):
    (tmp_path / "tiny.yaml").write_text(
        "format: 1\ndepot: {x: 0, y: 0}\ncharger: {budget: 500, travel_cost: 5, charge_cost: 2}\n"
        "sensors: [{id: a, x: 10, y: 0, capacity: 100, residual: 10}]\n"
        "tasks: [{id: t, threshold: 2000, weights: {a: 10}}]\n"
    )
    (run,) = json.loads(output(capsys, "simulate", str(tmp_path / "tiny.yaml"), "--json"))["runs"]
    assert run["delivered_utility"] == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("command", ["plan", "simulate", "demo"])
def test_a_missing_scenario_exits_with_2(capsys, command):
    assert main([command, "nowhere.yaml"]) == 2
    assert "nowhere.yaml" in capsys.readouterr().err


@pytest.mark.parametrize("flag", [("--seed", "-1"), ("--time-limit", "nan"), ("--algorithm", "x")])
def test_a_bad_flag_exits_with_2(capsys, flag):
    with pytest.raises(SystemExit, match="2"):
        main(["plan", "office", *flag])
    assert flag[0] in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--periods", "2"]], ids=["mission", "service"])
@pytest.mark.parametrize("spacing", [0, 1], ids=["one depot", "a depot each"])
def test_a_fleet_too_large_to_plan_is_refused_before_any_site_is_made(
    capsys, tmp_path, monkeypatch, flags, spacing
):
    monkeypatch.setattr(Site, "__init__", lambda *_args: pytest.fail("a site was made"))
    places = {f"s{n}": (2 * (n % 30), 2 + 2 * (n // 30)) for n in range(700)}
    fleet = [{"id": f"c{n}", "depot": {"x": spacing * n, "y": 0}} for n in range(90)]
    assert main(["simulate", yard_file(tmp_path / "yard.json", places, fleet=fleet), *flags]) == 2
    assert "with 700 sensors the planner takes at most 81" in capsys.readouterr().err
