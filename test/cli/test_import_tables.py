import json
import math
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image
from support.maps import saved_map

from ctmc_ros.cli.main import main
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.robots import ROBOTS
from ctmc_ros.model.scenario import Datum
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import plan

EXAMPLE = Path(__file__).parents[2] / "examples/site"
SENSORS = "id,x,y\na,1,0\nb,4,0\n"
GPS = "lat,lon\n42,-71\n"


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


def test_each_command_suggests_the_next_up_to_the_report(run, capsys):
    printed = run("-o", "my site.yaml")[1]
    for command in ("simulate", "report"):
        words = shlex.split(printed.partition("Next:")[2])
        assert words[:2] == ["ctmc", command]
        assert main(words[1:]) == 0
        printed = capsys.readouterr().out
    assert "Charging mission: my site" in Path(printed.strip()).read_text(encoding="utf-8")


def test_titles_of_published_data_sets_are_recognised(run):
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


@pytest.mark.parametrize("options", [[], ["--map", "site/map.yaml"]], ids=["open", "mapped"])
def test_the_depot_keeps_as_clear_of_sensors_as_the_car_must(run, options):
    run(*options, "--survey-error", "0.2", sensors="x,y\n0.7,0.3\n")
    (sensor,) = result().sensors
    assert distance(result().depot, sensor) >= result().keep_clear(sensor) > 0.8


def test_long_work_shows_its_progress(run, monkeypatch):
    sensors = "x,y\n" + "".join(f"{2 * index},2\n" for index in range(30))
    monkeypatch.setattr("ctmc_ros.cli.progress._LINE_INTERVAL", 0)
    assert "choosing stops: 33 %" in run(sensors=sensors)[1]
    monkeypatch.setattr("ctmc_ros.cli.progress._LINE_INTERVAL", math.inf)
    assert "choosing stops" not in run("--force", sensors=sensors)[1]


def test_a_free_origin_is_the_depot_on_a_map(run):
    text = Path("site/map.yaml").read_text()
    Path("site/map.yaml").write_text(text.replace("-0.5, -0.5", "-1.5, -1.5"))
    run("--map", "site/map.yaml", sensors="x,y\n2,0\n")
    assert result().depot == Pose(0, 0)


def test_a_stated_depot_and_budget_are_used(run):
    sensors = SENSORS + "Depot,2,2\n"
    run("--budget", "300", sensors=sensors)
    assert (result().depot, result().charger.budget, len(result().sensors)) == (Pose(2, 2), 300, 2)
    run("--force", "--depot", "-1", "-2.5", sensors=sensors)
    assert result().depot == Pose(-1, -2.5)


@pytest.mark.parametrize("name", ROBOTS)
def test_a_named_robot_sets_the_charger_and_limits_the_budget(run, name):
    robot = ROBOTS[name]
    code, printed = run("--robot", name)
    car = result().charger
    assert (code, robot.title in printed, "warning" in printed) == (0, True, False)
    assert (car.radius, car.speed, car.parked_power) == (
        robot.radius,
        robot.speed,
        robot.parked_power,
    )
    assert car.running_power == pytest.approx(robot.running_power, rel=1e-3)
    assert stops_of_a_mission() == 2
    printed = run("--force", "--robot", name, sensors="x,y,capacity\n1,0,150\n4,0,150\n")[1]
    assert result().charger.budget == pytest.approx(0.7 * robot.battery)
    assert "% of the battery" in printed
    assert "more than the" in run("--force", "--robot", name, "--budget", "1e6")[1]


@pytest.mark.parametrize("part", ["p2110b", "P1110B"])
def test_a_harvester_sets_the_stand_off_and_the_cost_of_charging(run, part):
    code, printed = run("--harvester", part)
    assert (code, "warning" in printed) == (0, False)
    radio, car = result().link, result().charger
    power = radio.power(car.stand_off)
    assert radio.harvester.name == part.lower()
    assert radio.harvester.rated[0] <= power <= radio.harvester.rated[1]
    assert car.charge_cost == pytest.approx(3 / radio.stored_power(power), rel=1e-3)
    assert stops_of_a_mission() == 2


def test_sensor_radius_and_survey_error_are_imported(run):
    sensors = "x,y,radius (cm)\n1,0,12\n4,0,\n"
    assert "radius: 0.05 m, for the 1 sensors" in run(sensors=sensors)[1]
    assert ([s.radius for s in result().sensors], result().survey_error) == ([0.12, 0.05], None)
    run("--force", "--sensor-radius", "0", "--survey-error", "0.1", sensors=sensors)
    assert ([s.radius for s in result().sensors], result().survey_error) == ([0.12, 0], 0.1)


def test_a_sensing_radius_is_not_taken_for_a_body_radius(run):
    assert "looks like a range" in run(sensors="x,y,radius\n3,0,6\n")[1]
    assert result().sensors[0].radius == 0.05
    run("--force", sensors="x,y,body radius\n3,0,0.6\n")
    assert result().sensors[0].radius == 0.6


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("drain", "2e-5"),
        ("Drain (µW)", "20"),
        ("drain_mW", "0.02"),
        ("Drain [J/day]", "1.728"),
        ("drain_j_per_day", "1.728"),
        ("drain", "0.48 mWh/d"),
    ],
)
def test_a_drain_is_converted_to_watts(run, title, cell):
    run(sensors=f"x,y,{title},rain,altitude\n1,0,{cell},1,1\n")
    assert result().sensors[0].drain == pytest.approx(2e-5)


def test_numbers_without_a_unit_are_noted(run):
    printed = run(sensors="x,y,capacity,residual (mJ)\n1,0,2,5\n")[1]
    assert "no unit for 'x' and 'y', so metres are assumed" in printed
    assert "no unit for 'capacity', so joules" in printed
    assert "no unit" not in run("--force", sensors="x,y (m)\n3 ft,0\n")[1]


@pytest.mark.parametrize(
    "titles",
    [
        "Point,Northing,Easting",
        "Pt,N,E",
        "Station,UTM_North (m),UTM_East (m)",
        "name,POINT_Y,POINT_X",
    ],
)
def test_surveying_titles_are_recognised(run, titles):
    run(sensors=f"{titles}\nP7,5300020.5,410010.25\n")
    (sensor,) = result().sensors
    assert (sensor.id, sensor.x, sensor.y) == ("P7", 410010.25, 5300020.5)


@pytest.mark.parametrize(
    ("first", "second", "nodes"),
    [
        ("3", "7.0", [3, 7]),
        ("3", "n/a", [3, None]),
        ("7", "8", [None, None]),
        ("2041", "2042", [None, None]),
        ("0x1A", "N-2", [None, None]),
    ],
)
def test_node_numbers_are_radio_ids_only_if_they_all_can_be(run, first, second, nodes):
    code, printed = run(sensors=f"Node,Label,x,y,AP\n{first},a,1,0,hall\n{second},b,4,0,roof\n")
    assert (code, [sensor.node for sensor in result().sensors]) == (0, nodes)
    assert ("'Node' is not used" in printed) == (nodes[0] is None)
    assert "'AP' is not used" in printed


def test_node_numbers_that_name_the_sensors_can_be_radio_ids_too(run):
    run(sensors="Node,x,y\n5,1,0\n2,4,0\n")
    assert [(sensor.id, sensor.node) for sensor in result().sensors] == [("5", 5), ("2", 2)]


# At 60 degrees of latitude on WGS 84, a degree is 111,412 m northward and 55,800 m eastward.
SURVEYS = {
    "titles": ([], "id,Latitude,Longitude\na,-60,-30\nb,-59.9995,-30.001\n"),
    "short titles": ([], "id;GPS lng;GPS lat\na;-30;-60\nb;-30,001;-59,9995\n"),
    "units": ([], "id,X (deg),Y (deg)\na,-30,-60\nb,-30.001,-59.9995\n"),
    "marks in cells": ([], "id,x,y\na,-30°,-60°\nb,-30.001°,-59.9995°\n"),
    "declared": (["--degrees"], "id,X,Y\na,-30,-60\nb,-30.001,-59.9995\n"),
    "hemispheres": ([], "id,lat,lon\na,60 S,W 30\nb,59.9995°S,-30.001 W\n"),
    "hemispheres in titles": ([], "id,Lat (°S),Long (°W)\na,60,30\nb,59.9995,30.001\n"),
    "minutes and seconds": (
        [],
        "id\tlat\tlon\na\tS60°00'\t-30:00:00\nb\t59°59'58.2\"S\tW30 0.06\n",
    ),
    "hemisphere columns": ([], "lat,N/S,lon,LonRef\n60,S,30,West\n59.9995,S,30.001,West\n"),
    "exponents": ([], "# lat lon\n-6.0e+01 -3.0e+01\n-5.99995e+01 -3.0001e+01\n"),
    "up to 360": ([], "id,lat,lon\na,-60,330\nb,-59.9995,329.999\n"),
}


@pytest.mark.parametrize("form", SURVEYS)
def test_degrees_are_projected_to_metres(run, form):
    options, sensors = SURVEYS[form]
    code, printed = run(*options, sensors=sensors)
    assert (code, result().datum) == (0, Datum(-60, -30))
    places = [value for sensor in result().sensors for value in (sensor.x, sensor.y)]
    assert places == pytest.approx([0, 0, -55.8, 55.706], abs=0.002)
    assert "only RTK GPS" in printed


@pytest.mark.parametrize("depot", [["-30.0005", "-60"], ["-60", "-30.0005"], []])
def test_the_depot_and_tasks_may_be_in_degrees_too(run, depot):
    sensors = SURVEYS["titles"][1] + ("" if depot else "depot,-60,-30.0005\n")
    tasks = "id,lat,lon,range,weight\nt,-60,-30.0005,55.8,2\n"
    assert run(*(["--depot", *depot] if depot else []), sensors=sensors, tasks=tasks)[0] == 0
    assert result().depot == pytest.approx((-27.9, 0, 0), abs=0.002)
    assert weights() == {"t": {"a": 1}}


def test_a_datum_puts_degrees_on_a_map_and_across_the_date_line(run):
    options = ["--map", "site/map.yaml", "--datum", "60", "179.99999", "--depot", "1", "1"]
    assert run(*options, sensors="lat,lon\n60.00003,-179.99997\n")[0] == 0
    (sensor,) = result().sensors
    assert (sensor.x, sensor.y) == pytest.approx((2.232, 3.342), abs=0.002)
    assert (result().depot, result().datum) == (Pose(1, 1), Datum(60, 179.99999))


@pytest.mark.parametrize(
    "sensors",
    [
        "x,y,lat,lon\n1,2,unknown,\n",
        "x,y\n12.125,40.5\n12.625,40.25\n",
        "x,y\n10,10\n10.05,10\n",
        "x (m),y (m)\n12.1251,40.5\n12.1253,40.5\n",
    ],
)
def test_metres_stay_metres(run, sensors):
    assert (run(sensors=sensors)[0], result().datum) == (0, None)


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
        ([], {"tasks": "id,x\nt,1\n"}, "tasks.csv:2: a task's position needs both x and y"),
        ([], {"tasks": "id,x,y,range\nt,1,1,0\n"}, "tasks.csv:2: range: must be above 0"),
        ([], {"tasks": "id,threshold\nt,-1\n"}, "tasks.csv:2: threshold: must not be negative"),
        ([], {"weights": "sensor,t\na,1\nc,1\n"}, "weights.csv:3: unknown sensor 'c'"),
        ([], {"weights": "sensor,t\na,1\nb,-1\n"}, "weights.csv:3: weights.b: must not be"),
        ([], {"weights": "sensor,t\na,1\na,2\n"}, "already have a weight, at weights.csv:2"),
        ([], {"weights": "sensor,t,t\na,1,2\n"}, "the column 't' is repeated"),
        ([], {"weights": "task,sensor,w\nt,a,1\n"}, "no column for weight"),
        ([], {"tasks": "id\nheat\n", "weights": "sensor,haet\na,1\n"}, "did you mean 'heat'?"),
        ([], {"sensors": "X,Y\n-71.0589,42.3601\n-71.0581,42.3606\n"}, "add --degrees"),
        ([], {"sensors": "E,N\n42.36,-121.05\n42.391,-121.11\n"}, "look like degrees"),
        ([], {"sensors": "id,x,y\na,2.3522,48.8566\ndepot,2.352,48.857\n"}, "look like degrees"),
        ([], {"sensors": "lat,lon\n-121,42\n"}, ":2: the latitude -121 is beyond 90"),
        ([], {"sensors": "lat,lon\n42,-71\n42,71\n42,-71.001\n"}, "csv:3: is 9,9"),
        ([], {"sensors": "lat,lon\n42 E,71\n"}, "latitude: 'e' is not a unit"),
        ([], {"sensors": "lat,lon\n42.360.100,71\n"}, "latitude: needs degrees"),
        ([], {"sensors": "lat,lon\n42 61,71\n"}, "latitude: needs degrees"),
        ([], {"sensors": "x,lat\n1,2\n"}, "has x beside latitude"),
        ([], {"sensors": "here,there\n1,2\n"}, "'x' and 'y', or 'longitude' and 'latitude'\n"),
        ([], {"sensors": GPS, "tasks": "id,x,y\nt,1,1\n"}, "but the sensors have latitude"),
        ([], {"tasks": "id,lat,lon\nt,42,-71\n"}, "but the sensors are in metres"),
        (["--map", "site/map.yaml"], {"sensors": GPS}, "with --datum LAT LON"),
        (["--datum", "-71", "42"], {"sensors": GPS}, "km from the datum"),
        (["--datum", "-121", "42"], {"sensors": GPS}, "are the two swapped?"),
        (["--depot", "0", "0"], {"sensors": GPS}, "give its longitude and latitude"),
        ([], {"sensors": "x,y,radio id\n1,1,9\n"}, "sensors.csv:2: node: must be at most 7"),
        ([], {"sensors": "x,y,direction\n1,1,inbound\n"}, "give it another title"),
        ([], {"sensors": "x,y,drain_uA\n1,1,5\n"}, "use one of w, mw, uw, nw, j/day"),
        ([], {"sensors": "Name,x,y\na,1,1\na,2,2\n"}, "The ids are from 'Name'"),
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


def test_nothing_is_overwritten_without_force(run):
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


def test_sensors_among_chair_legs_are_too_risky_and_the_depot_avoids_the_legs(run, tmp_path):
    legs = np.zeros((90, 130), dtype=bool)
    legs[35::9, 50::9] = True
    code, printed = run("--map", saved_map(tmp_path, legs), sensors="x,y\n3.5,2.4\n4.5,2.8\n")
    assert code == 0 and result().depot == Pose(0, 0)
    assert printed.count("too risky at a pose error of 0.05 m") == 2
