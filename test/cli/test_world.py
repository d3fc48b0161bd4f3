from pathlib import Path

import pytest

from ctmc_ros.cli.main import main
from ctmc_ros.site.nav2_map import read_map

WORLDS = Path(__file__).parents[2] / "worlds"


@pytest.mark.parametrize("name", ["office", "soccer_field"])
def test_the_shipped_worlds_are_in_step_with_their_scenarios(tmp_path, name):
    assert main(["world", name, "-o", str(tmp_path)]) == 0
    shipped, hint = WORLDS / name, f"run: ctmc world {name} -o worlds/{name} --force"
    assert {f.name for f in tmp_path.iterdir()} == {f.name for f in shipped.iterdir()}, hint
    for file in tmp_path.iterdir():
        if file.suffix != ".png":  # whose bytes depend on the compressor
            same = file.read_text() == (shipped / file.name).read_text()
            assert same, hint
    fresh, kept = read_map(tmp_path / "map.yaml"), read_map(shipped / "map.yaml")
    assert (fresh.blocked == kept.blocked).all(), hint


def test_nothing_is_replaced_without_force(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mine = tmp_path / "office_world" / "map.png"
    mine.parent.mkdir()
    mine.write_text("mine")
    assert main(["world", "office"]) == 2
    assert "map.png exists" in capsys.readouterr().err
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "mine")
    assert main(["world", "office", "--force"]) == 0
    assert mine.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("description", ["map.yaml", "site.yaml"])
def test_the_scenarios_own_map_is_never_replaced(tmp_path, capsys, description):
    main(["world", "office", "-o", str(tmp_path)])
    (tmp_path / "map.yaml").rename(tmp_path / description)
    (tmp_path / "mine.yaml").write_text(
        f"{{format: 1, name: mine, map: {description}, depot: {{x: 1, y: 1}}, sensors: [],"
        " tasks: [], charger: {budget: 1, travel_cost: 1, charge_cost: 1}}"
    )
    assert main(["world", str(tmp_path / "mine.yaml"), "-o", str(tmp_path), "--force"]) == 2
    assert "the scenario's own map" in capsys.readouterr().err
