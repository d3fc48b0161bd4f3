import json
import re
from dataclasses import replace

import pytest
from geometry_msgs.msg import Point
from support.scenarios import THREE, yard

from ctmc_ros.action import RunMission
from ctmc_ros.mission.resuming import resumable_mission
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.msg import Sensor, Task
from ctmc_ros.nodes.adapters.assignment import assigned_scenario

YARD = yard(THREE, sensor={"node": 3})
A = Sensor(id="a", capacity=0.5, residual=0.25)


def assigned(**fields):
    return assigned_scenario(RunMission.Goal(**fields), YARD)


def test_an_empty_goal_means_the_scenario():
    assert assigned() is YARD


def test_sensors_that_are_left_out_stay_but_serve_no_task():
    tour = assigned(sensors=[A])
    assert tour.sensors == (
        replace(YARD.sensors[0], capacity=0.5, residual=0.25),
        *YARD.sensors[1:],
    )
    assert [dict(task.weights) for task in tour.tasks] == [{"a": 10}, {}, {}]


@pytest.mark.parametrize("joules", [0.0, 250.0])
def test_a_budget_alone_changes_nothing_else(joules):
    tour = assigned(budget=joules)
    assert replace(tour, name=YARD.name) == replace(
        YARD, charger=replace(YARD.charger, budget=joules)
    )


def test_tasks_alone_may_use_any_sensor():
    tour = assigned(tasks=[Task(id="x", threshold=1.0, sensor_ids=["c"], weights=[2.0])])
    assert (tour.sensors, [task.weights for task in tour.tasks]) == (YARD.sensors, [{"c": 2}])


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"sensors": [Sensor(id="z", capacity=1.0)]}, "sensors[0].id"),
        ({"sensors": [A, A]}, "sensors[1].id"),
        ({"sensors": [Sensor(id="a", capacity=1.0, position=Point(x=9.0))]}, "'a' at (2, 0)"),
        ({"sensors": [Sensor(id="a", capacity=-1.0)]}, "capacity"),
        ({"sensors": [A], "tasks": [Task(id="x", sensor_ids=["b"], weights=[1.0])]}, "'b' is not"),
        ({"sensors": [A], "resume": True}, "resume"),
        ({"budget": 10.0, "resume": True}, "resume"),
        ({"budget": 1000.5}, "budget: needs at most the scenario's 1000 J"),
        ({"budget": float("nan")}, "budget"),
    ],
)
def test_a_bad_goal_is_refused_by_its_field(fields, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        assigned(**fields)


@pytest.mark.parametrize(
    ("journalled", "loaded", "resumable"),
    [
        (YARD, YARD, True),
        (assigned(sensors=[A]), YARD, True),
        (assigned(budget=10.0), YARD, True),
        (assigned(sensors=[A]), yard(THREE | {"c": (1, 3)}, sensor={"node": 3}), False),
        (YARD, replace(YARD, tasks=YARD.tasks[:1]), False),
    ],
)
def test_a_tour_is_resumed_only_in_its_own_scenario(tmp_path, journalled, loaded, resumable):
    start = {"event": "start", "format": 1, "scenario": scenario_to_data(journalled), "t": 0}
    start |= {"phase": "planning", "sensor": None, "pose": None}
    start["energy"] = dict.fromkeys(("travel", "charge", "parked"), 0)
    (tmp_path / "0001-start.jsonl").write_text(json.dumps(start) + "\n")
    found = resumable_mission(tmp_path, loaded)
    assert (found and found[1].scenario) == (journalled if resumable else None)
