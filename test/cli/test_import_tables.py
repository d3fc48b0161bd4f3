import json
import math
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image

from ctmc_ros.cli.main import main
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import plan

EXAMPLE = Path(__file__).parents[2] / "examples/site"
SENSORS = "id,x,y\na,1,0\nb,4,0\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Imports the given tables, and gives the exit code and all that was printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLE, "site")

    def run(*options, sensors=SENSORS, **tables):
        Path("sensors.csv").write_text(sensors)
        for name, text in tables.items():
            Path(f"{name}.csv").write_text(text)
            options += (f"--{name}", f"{name}.csv")
        code = main(["import", "sensors.csv", "-o", "out.yaml", *options])
        return code, "".join(capsys.readouterr())

    return run


def result():
    return load_scenario("out.yaml")


def weights():
    return {task.id: task.weights for task in result().tasks}


def stops_of_a_mission():
    scenario = result()
    return len(plan(scenario, Options("rc-ratio"), costs=real_costs(scenario)).stops)


def test_positions_are_enough_and_each_default_is_stated(run):
    code, printed = run(sensors="x y\n1 0\n4 0\n")
    assert code == 0
    assert weights() == {"t1": {"s1": 1}, "t2": {"s2": 1}}
    assert result().depot == Pose(0, 0)
    assert stops_of_a_mission() == 2
    for key in ("id", "capacity", "residual", "tasks", "depot", "budget", "charger"):
        assert f"  {key}: " in printed
        assert f"#   {key}: " in Path("out.yaml").read_text()


def test_the_example_site_is_simulated_at_once(run, capsys):
    sensors = (EXAMPLE / "sensors.csv").read_text()
    code, printed = run("--tasks", "site/tasks.csv", "--map", "site/map.yaml", sensors=sensors)
    assert code == 0
    assert "warning" not in printed
    assert main(["simulate", "out.yaml", "--json"]) == 0
    (mission,) = json.loads(capsys.readouterr().out)["runs"]
    assert (mission["outcome"], mission["returned"]) == ("completed", True)
    assert len(mission["charged"]) == 7


def test_each_command_names_the_next_up_to_the_report(run, capsys):
    printed = run("-o", "my site.yaml")[1]
    for command in ("simulate", "report"):
        words = shlex.split(printed.partition("Next:")[2])
        assert words[:2] == ["ctmc", command]
        assert main(words[1:]) == 0
        printed = capsys.readouterr().out
    assert "Charging mission: my site" in Path(printed.strip()).read_text(encoding="utf-8")


def test_titles_of_published_data_sets(run):
    run(sensors="moteid x_location y_location\n1 2.5 3\n")
    assert (result().sensors[0].id, result().sensors[0].x) == ("1", 2.5)
    run("--force", sensors="id,x_m,y_m,orientation_deg,radio id,AP\n0,1,2,90,3,1\n")
    (sensor,) = result().sensors
    assert (sensor.facing, sensor.node, sensor.access_point) == (pytest.approx(math.pi / 2), 3, 1)


@pytest.mark.parametrize("sensors", ["x,y\n0,0\n2,2\n", "x,y\n500000,4100000\n500003,4100001\n"])
def test_the_depot_is_near_the_sensors_but_not_on_one(run, sensors):
    run(sensors=sensors)
    assert 0.5 <= min(distance(result().depot, sensor) for sensor in result().sensors) < 2
    assert stops_of_a_mission() == 2


@pytest.mark.parametrize("origin", [[-1, -1, 0], [30, -20, 2]])
def test_the_depot_goes_in_the_room_with_the_most_sensors(run, origin):
    picture = np.full((40, 100), 254, np.uint8)
    picture[:, 60] = 0  # shuts the larger room off from the smaller
    Image.fromarray(picture).save("site/map.png")
    text = Path("site/map.yaml").read_text().replace("0.05", "0.1")
    Path("site/map.yaml").write_text(text.replace("[-0.5, -0.5, 0]", str(origin)))
    places = [
        complex(*origin[:2]) + place * np.exp(1j * origin[2]) for place in (3 + 2j, 8 + 1j, 9 + 3j)
    ]
    sensors = "x,y\n" + "".join(f"{place.real},{place.imag}\n" for place in places)
    code, printed = run("--map", "site/map.yaml", sensors=sensors)
    assert code == 0
    assert "'s1' is unreachable" in printed
    assert stops_of_a_mission() == 2


def test_a_free_origin_is_the_depot_on_a_map(run):
    text = Path("site/map.yaml").read_text()
    Path("site/map.yaml").write_text(text.replace("-0.5, -0.5", "-1.5, -1.5"))
    run("--map", "site/map.yaml", sensors="x,y\n2,0\n")
    assert result().depot == Pose(0, 0)


def test_a_stated_depot_and_budget(run):
    sensors = SENSORS + "Depot,2,2\n"
    run("--budget", "300", sensors=sensors)
    assert (result().depot, result().charger.budget, len(result().sensors)) == (Pose(2, 2), 300, 2)
    run("--force", "--depot", "-1", "-2.5", sensors=sensors)
    assert result().depot == Pose(-1, -2.5)


def test_weights_fall_with_distance(run):
    run(tasks="task,x,y,range (cm),weight,threshold\nnear,0,0,400,8,5\nwide,4,0,,,\nall,,,,2,\n")
    assert weights() == {"near": {"a": 6}, "wide": {"a": 14, "b": 20}, "all": {"a": 2, "b": 2}}
    assert [task.threshold for task in result().tasks] == [5, 20, 20]


@pytest.mark.parametrize(
    "table",
    [
        "Sensor weights\nweight,sensor,task\n1.5,a,t\n2,b,t\n3,b,u\n",
        "Sensor weights\nsensor;t;u\na;1,5;\nb;2;3\n",
        "task a b\nt 1.5 2\nu 0 3\n",
    ],
)
def test_weights_as_a_list_or_a_matrix(run, table):
    run(weights=table)
    assert weights() == {"t": {"a": 1.5, "b": 2}, "u": {"b": 3}}


def test_a_weight_table_overrides_distance(run):
    run(tasks="id,x,y\nt,1,0\nu,,\n", weights="task,sensor,weight\nt,a,0\nu,a,2\n")
    assert weights() == {"t": {"b": 14}, "u": {"a": 2}}


def test_one_workbook_holds_all_three_tables(run):
    book = openpyxl.Workbook()
    for name, rows in {
        "Tasks": [["id", "x", "y", "range"], [1, 9, 9, 1]],
        "Sensors": [["id", "x", "y"], [7, 1, 0]],
        "Weights": [["sensor", 1], [7, 2.5]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    assert main(["import", "a.xlsx", "--tasks=a.xlsx", "--weights=a.xlsx", "-o", "out.yaml"]) == 0
    assert weights() == {"1": {"7": 2.5}}


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ([], {"sensors": SENSORS + "a,2,2\n"}, "sensors.csv:4: id: 'a' is repeated"),
        ([], {"sensors": SENSORS + ",2,2\n"}, "sensors.csv:4: id: must not be empty"),
        ([], {"sensors": "x,y,residual\n1,1,2\n"}, "csv:2: residual: 2 is above the capacity of 1"),
        ([], {"sensors": "x,y\n1e200,1\n"}, "sensors.csv:2: x: must be at most"),
        ([], {"sensors": "x,y,heading\n1,1,90\n"}, "title the column 'facing (deg)'"),
        ([], {"sensors": "id,x,y\ndepot,1,1\ndepot,2,2\n"}, ":3: this is a second depot"),
        ([], {"sensors": "x,y\n" + "1,1\n" * 5000}, "5000 sensors are too many"),
        ([], {"tasks": "id,x\nt,1\n"}, "tasks.csv:2: a task's place needs both x and y"),
        ([], {"tasks": "id,x,y,range\nt,1,1,0\n"}, "tasks.csv:2: range: must be above 0"),
        ([], {"tasks": "id,threshold\nt,-1\n"}, "tasks.csv:2: threshold: must not be negative"),
        ([], {"weights": "sensor,t\na,1\nc,1\n"}, "weights.csv:3: unknown sensor 'c'"),
        ([], {"weights": "sensor,t\na,1\nb,-1\n"}, "weights.csv:3: weights.b: must not be"),
        ([], {"weights": "sensor,t\na,1\na,2\n"}, "already have a weight, at weights.csv:2"),
        ([], {"weights": "sensor,t,t\na,1,2\n"}, "the column 't' is repeated"),
        ([], {"weights": "task,sensor,w\nt,a,1\n"}, "no column for weight"),
        ([], {"tasks": "id\nheat\n", "weights": "sensor,haet\na,1\n"}, "did you mean 'heat'?"),
        (["--depot", "nan", "0"], {}, "depot.x: needs a finite number"),
        (["--map", "site/map.yaml", "--depot", "3", "2.4"], {}, "not on free ground"),
        (["--map", "gone.yaml"], {}, "gone.yaml: cannot be read"),
        (["-o", "gone/out.yaml"], {}, "gone/out.yaml: cannot be written"),
        (["-o", "site", "--force"], {}, "site: is not a regular file"),
    ],
)
def test_bad_input_writes_nothing(run, options, tables, message):
    code, printed = run(*options, **tables)
    assert code == 2
    assert message in printed
    assert {path.suffix for path in Path().iterdir()} == {"", ".csv"}


def test_nothing_is_overwritten_unasked(run):
    Path("out.yaml").write_text("mine")
    assert "add --force" in run()[1]
    assert run("--force", sensors="broken")[0] == 2
    assert Path("out.yaml").read_text() == "mine"
    assert run("--force")[0] == 0
    assert len(result().sensors) == 2


@pytest.mark.parametrize("output", ["sensors.csv", "site/map.yaml", "site/map.png"])
def test_an_input_is_never_overwritten(run, output):
    code, printed = run("--map", "site/map.yaml", "--force", "-o", output)
    assert code == 2
    assert "is one of the files to read" in printed


def test_the_folder_can_be_moved(run):
    run("--map", "site/map.yaml", "-o", "site/lab.yaml")
    Path("site").rename("moved")
    assert load_scenario("moved/lab.yaml").map == Path("moved/map.yaml").resolve()
