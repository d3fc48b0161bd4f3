"""The manual's links, and those of its examples that need no ROS and take seconds."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from ctmc_ros import api
from ctmc_ros.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICK = ("import", "check", "plan", "simulate", "report", "world")


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def quick_commands(page):
    lines = "".join(blocks(page, "bash")).replace("\\\n", "")
    commands = re.findall(r"^(?:\./run exec )?ctmc ([^>\n]*)", lines, re.MULTILINE)
    return [words for line in commands if (words := shlex.split(line, comments=True))[0] in QUICK]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_command_is_in_the_manual():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in COMMANDS if not re.search(rf"(ctmc|\./run) {name}\b", text)] == []


@pytest.mark.parametrize("page", [*filter(quick_commands, PAGES)], ids=lambda page: page.name)
def test_a_pages_commands_run_in_their_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for words in quick_commands(page):
        assert main(words) == 0, words


def test_the_python_example():
    (code,) = blocks("docs/planner.md", "python")
    exec(code, names := {})
    assert names["plan"].tour and names["from_here"].tour and names["utility"] > 0


def test_the_scenario_example():
    text, fleet = blocks("docs/scenarios.md", "yaml")
    assert api.plan(api.scenario_from_data(yaml.safe_load(text))).tour == ("s1",)
    plan = api.plan(api.scenario_from_data(yaml.safe_load(text + fleet)))
    assert [(tour.car, tour.tour) for tour in plan.tours] == [("a", ("s1",)), ("b", ())]
