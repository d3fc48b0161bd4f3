import json
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor
from support.journals import AWKWARD, eventful_mission, write_journal, write_turned_map
from support.scenarios import in_a_row, yard_data

from ctmc_ros.cli.main import main
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.report.history import History
from ctmc_ros.report.labels import Label, place_labels
from ctmc_ros.report.plots.map_figure import MapFigure
from ctmc_ros.report.plots.route import plot_route
from ctmc_ros.report.scenery import COLOURS, Scenery
from ctmc_ros.report.wording import shorten


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def plan(folder, data, *flags):
    (folder / "yard.json").write_text(json.dumps(data))
    return main(["plan", "yard.json", "--algorithm", "rc-ratio", *flags])


def test_the_plan_shows_who_serves_what_and_what_is_left_out(tmp_path):
    data = yard_data(in_a_row(), obstacles=[{"x": 3, "y": 1, "radius": 1.5}])
    data["sensors"][1]["y"] = -1
    assert plan(tmp_path, data, "--plot", "plan.svg") == 0
    shown = texts("plan.svg")
    assert {"yard: a tour of 2 of 3 sensors", "a → ta", "b → tb", "c", "unreachable"} <= set(shown)
    assert [shown[shown.index(task) + 1] for task in ("ta", "tb", "tc")] == ["a", "b", "unserved"]


def test_json_stays_pure_and_the_picture_gets_a_default_name(tmp_path, capsys):
    assert plan(tmp_path, yard_data(in_a_row()), "--plot", "--json") == 0
    out, err = capsys.readouterr()
    assert sorted(json.loads(out)["tour"]) == ["a", "b", "c"]
    assert "yard_plan.png" in err
    with Image.open("yard_plan.png") as image:
        assert ImageColor.getrgb(COLOURS["plan"]) in [c[:3] for _, c in image.getcolors(2**20)]


def test_users_text_stays_text_whatever_matplotlibrc_says(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        assert (
            plan(tmp_path, yard_data(in_a_row(AWKWARD), name="$a$ & <b>"), "--plot", "plan.svg")
            == 0
        )
    shown = texts("plan.svg")
    assert {*AWKWARD, "$a$ & <b>: a tour of 5 of 5 sensors"} <= set(shown)


@pytest.mark.parametrize("name", ["plan.png", "plan.SVG"])
def test_only_an_earlier_picture_is_replaced(tmp_path, capsys, name):
    picture = tmp_path / name
    assert plan(tmp_path, yard_data(in_a_row("a")), "--plot", name) == 0
    first = picture.read_bytes()
    assert plan(tmp_path, yard_data(in_a_row("ab")), "--plot", name) == 0
    assert picture.read_bytes() != first
    Image.new("RGB", (4, 4)).save(picture, "PNG")
    photo = picture.read_bytes()
    assert plan(tmp_path, yard_data(in_a_row()), "--plot", name) == 2
    assert "exists" in capsys.readouterr().err
    assert picture.read_bytes() == photo


@pytest.mark.parametrize(
    ("name", "cause"), [("yard.json", "must end in .png or .svg"), ("no/a.png", "does not exist")]
)
def test_a_bad_name_is_refused_before_planning(tmp_path, capsys, name, cause):
    assert plan(tmp_path, yard_data(in_a_row()), "--plot", name) == 2
    out, err = capsys.readouterr()
    assert not out
    assert cause in err


@pytest.mark.parametrize(
    "change",
    [
        {"sensors": [], "tasks": []},
        {"charger": {"budget": 0, "travel_cost": 1, "charge_cost": 1}},
        {
            "sensors": [{"id": "a", "x": 0, "y": 0, "capacity": 0}],
            "tasks": [{"id": "ta", "threshold": 0, "weights": {"a": 1}}],
        },
    ],
)
def test_a_plan_without_stops_is_drawn(tmp_path, change):
    assert plan(tmp_path, yard_data(in_a_row("a"), **change), "--plot", "plan.svg") == 0
    assert any(text.startswith("yard: a tour of 0 of") for text in texts("plan.svg"))


def test_of_too_many_tasks_the_served_ones_are_shown(tmp_path):
    data = yard_data(in_a_row("a"))
    data["tasks"][:0] = [{"id": f"idle{n}", "threshold": 1, "weights": {}} for n in range(200)]
    assert plan(tmp_path, data, "--plot", "plan.svg") == 0
    shown = texts("plan.svg")
    assert "ta" in shown
    assert "idle199" not in shown
    assert any("tasks that earn most are shown" in text for text in shown)


def test_a_turned_map_and_a_turned_box_lie_where_the_car_finds_them(tmp_path):
    box = {"x": 2, "y": -1, "width": 2, "depth": 0.2, "yaw": 0.7}
    data = yard_data(in_a_row(), map=str(write_turned_map(tmp_path)), obstacles=[box])
    scenario = scenario_from_data(data)
    scenery = Scenery(scenario, [])
    picture = MapFigure(scenario, scenery)
    picture.save(tmp_path / "site.png")
    with Image.open("site.png") as image:
        for place, colour in {
            (5, 3): COLOURS["obstacle"],
            (-1, 3): COLOURS["unknown"],
            (5, -1): scenery.ground,
            (2.6, -0.5): COLOURS["obstacle"],
            (2.6, -1.5): scenery.ground,
        }.items():
            x, y = (picture.map.transData - picture.figure.transFigure).transform(place)
            pixel = image.getpixel((int(x * image.width), int((1 - y) * image.height)))
            assert pixel[:3] == pytest.approx(ImageColor.getrgb(colour), abs=2), place


def test_the_route_names_what_went_wrong(tmp_path):
    events = eventful_mission(map=str(tmp_path / "gone.yaml"))
    plot_route(History(write_journal(tmp_path / "a.jsonl", events)), tmp_path / "route.svg")
    shown = texts("route.svg")
    assert {"first plan", "driven", "skipped", "unreachable", "charge at the start"} <= set(shown)
    assert {"Skipped b: the sensor is silent.", "Dropped at a replan: e."} <= set(shown)
    assert "yard: 2 of 8 sensors charged" in shown
    assert any(text.startswith("Utility 15.0 by the robot's estimate, 50.0") for text in shown)
    assert any(text.startswith("The map is not drawn") for text in shown)


def test_labels_keep_apart_and_only_needless_ones_are_left_out():
    view, no_route = (np.array([-9.0, -9.0]), np.array([9.0, 9.0])), []
    labels = [Label(f"s{n}", 0, 0, needed=n >= 17) for n in range(20)]
    placed = place_labels(labels, no_route, view, font=1, radius=0.5)
    assert {"s17", "s18", "s19"} <= {label.text for label, _, _ in placed}
    assert len({(x, y) for _, x, y in placed}) == len(placed) < len(labels)


def test_a_shortened_name_keeps_both_ends():
    assert shorten("greenhouse north bed 017") == "greenhous… bed 017"
