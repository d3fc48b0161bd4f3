import math
import re
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point
from rcl_interfaces.srv import DescribeParameters
from rclpy.action import ActionClient
from support.peer import Peer
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.action import PlanFleet, PlanTour
from ctmc_ros.model.geometry import Pose
from ctmc_ros.msg import Car, Sensor, SensorState, SensorStates, Task
from ctmc_ros.nodes.common.conversions import pose_to_msg

Goal, Result = PlanTour.Goal, PlanTour.Result


class Planner:
    def __init__(self, peer, **parameters):
        self.peer, self.node = peer, peer.start("planner", parameters)
        self.client = ActionClient(peer.node, PlanTour, "plan_tour")
        self.fleet_client = ActionClient(peer.node, PlanFleet, "plan_fleet")

    def ask(self, goal):
        client = self.client if isinstance(goal, Goal) else self.fleet_client
        answer = self.peer.send_goal(client, goal).get_result_async()
        until(answer.done, "the plan")
        return answer.result().result


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with closing(Peer(tmp_path_factory.mktemp("office"))) as peer:
        yield Planner(peer, scenario="office")


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    with closing(Peer(tmp_path_factory.mktemp("bare"))) as peer:
        yield Planner(peer)


def sensor(name="a", x=3.0, **fields):
    return Sensor(id=name, position=Point(x=x), **{"capacity": 1.0} | fields)


def task(ids=("a",), weights=(10.0,), threshold=20.0):
    return Task(id="t", threshold=threshold, sensor_ids=list(ids), weights=list(weights))


def goal(**fields):
    usual = {"budget": 400.0, "travel_cost": 10.0, "charge_cost": 75.0}
    return Goal(**{"sensors": [sensor()], "tasks": [task()], **usual} | fields)


def starting_at(x, frame="map", **fields):
    started = goal(**fields)
    started.start.header.frame_id, started.start.pose = frame, pose_to_msg(Pose(x, 0))
    return started


def large_goal(**fields):
    rng = np.random.default_rng(0)
    ids = [f"s{i}" for i in range(200)]
    places = rng.uniform(0, 100, (200, 2)).tolist()
    return goal(
        sensors=[
            Sensor(id=name, position=Point(x=x, y=y), capacity=1.0)
            for name, (x, y) in zip(ids, places, strict=True)
        ],
        tasks=[task(ids, rng.uniform(5, 20, 200).tolist(), 1e6)],
        budget=9000.0,
        **fields,
    )


def test_the_example_client(bare):
    example = Path(__file__).parents[2] / "examples" / "plan_tour_client.py"
    command = [sys.executable, example, "--ros-args", "-r", f"__ns:={bare.peer.namespace}"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert sorted(lines) == ["door: (1, 2) for 22.5 s", "utility 27.5", "window: (4, 1) for 17.5 s"]


def test_an_empty_goal_plans_the_loaded_scenario(office):
    result = office.ask(Goal(want_upper_bound=True))
    assert (result.code, result.algorithm) == (Result.OK, "refined")
    assert result.rc_ratio_utility <= result.utility <= result.upper_bound + 1e-6
    assert result.travel_energy + result.charge_energy <= 800
    assert [entry.sensor_id for entry in result.allocation] == [s.sensor_id for s in result.stops]
    corners = [pose.pose for pose in result.path.poses]
    assert all(stop.pose.pose in corners for stop in result.stops)
    assert result.path.header.frame_id == "map"
    assert corners[0].position == corners[-1].position == Point(x=0.6, y=0.6)


@pytest.mark.parametrize("algorithm", ["rc-ratio", "refined", "exact", "random"])
def test_each_algorithm_from_a_start_of_its_own(bare, algorithm):
    result = bare.ask(starting_at(5.0, algorithm=algorithm))
    assert (result.code, result.algorithm, result.utility) == (Result.OK, algorithm, 10)
    assert (result.travel_energy, result.stops[0].dwell_time) == pytest.approx((50, 25))


def test_a_budget_of_zero_is_not_the_scenarios(office):
    result = office.ask(Goal(budget=0.0))
    assert (result.code, len(result.stops)) == (Result.OK, 0)


def test_a_start_too_far_from_home(bare):
    assert bare.ask(starting_at(100.0)).code == Result.OUT_OF_RANGE


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (goal(budget=math.nan), "budget"),
        (goal(travel_cost=-1.0), "travel_cost"),
        (goal(time_limit=-1.0), "time_limit"),
        (goal(algorithm="best"), "algorithm"),
        (goal(sensors=[sensor(x=math.nan)]), "x"),
        (goal(sensors=[sensor(residual=2.0)]), "residual"),
        (goal(sensors=[sensor(), sensor()]), "id"),
        (goal(tasks=[task(ids=["z"])]), "'z'"),
        (goal(tasks=[task(ids="aa", weights=(1.0, 2.0))]), "sensor_ids"),
        (goal(tasks=[task(weights=())]), "weights"),
        (goal(tasks=[task(threshold=-1.0)]), "threshold"),
        (starting_at(math.nan), "start"),
        (starting_at(1.0, frame="odom"), "start"),
        (Goal(), "sensors, tasks, budget"),
    ],
)
def test_a_bad_goal_is_named_and_the_node_lives_on(bare, bad, field):
    result = bare.ask(bad)
    assert result.code == Result.INVALID_GOAL
    assert field in result.message
    assert bare.ask(goal()).code == Result.OK
    assert "Traceback" not in bare.node.log.read_text()


def test_it_gives_feedback_serves_others_and_can_be_cancelled_while_it_solves(bare):
    heard = []
    handle = bare.peer.send_goal(bare.client, large_goal(time_limit=3600.0), heard.append)
    answer = handle.get_result_async()
    until(lambda: len(heard) >= 2, "feedback")
    assert bare.ask(goal()).code == Result.OK
    assert not answer.done()
    handle.cancel_goal_async()
    until(answer.done, "the cancel")
    result = answer.result().result
    assert (answer.result().status, result.code) == (GoalStatus.STATUS_CANCELED, Result.CANCELLED)
    assert result.utility >= heard[-1].feedback.utility - 1e-6 >= heard[0].feedback.utility - 1e-6
    assert result.travel_energy + result.charge_energy <= 9000


def test_parameters_are_described_and_diagnostics_flow(bare):
    reply = bare.peer.call(DescribeParameters, "planner/describe_parameters", names=["algorithm"])
    assert "rc-ratio" in reply.descriptors[0].description
    reports = bare.peer.record(DiagnosticArray, "diagnostics")
    assert until(lambda: reports)[0].status[0].name == f"{bare.peer.namespace}/planner"


def test_a_node_takes_no_messages_through_shared_memory(bare):
    assert bare.ask(goal()).code == Result.OK
    mapped = Path(f"/proc/{bare.node.process.pid}/maps").read_text()
    assert not re.search(r"/dev/shm/fast(rtps|dds)_port", mapped)


def test_live_sensor_states_count_and_ctrl_c_ends_a_search_cleanly(peer):
    planner = Planner(peer, scenario="office")
    states = peer.node.create_publisher(SensorStates, "sensor_states", 1)
    full = [SensorState(id=f"s{n}", capacity=1.0, energy=1.0) for n in range(1, 11)]

    def all_are_free_to_visit():
        states.publish(SensorStates(sensors=full))
        return len(planner.ask(Goal(algorithm="rc-ratio")).stops) == 10

    until(all_are_free_to_visit)
    heard = []
    peer.send_goal(planner.client, large_goal(time_limit=3600.0), heard.append)
    until(lambda: heard, "feedback, which follows the pricing of 200 sensors' paths", patience=300)
    assert planner.node.stop() == 0
    assert "Traceback" not in planner.node.log.read_text()


def test_ctrl_c_over_and_over_still_gives_a_clean_exit(peer):
    node = peer.start("planner", {})
    until(lambda: "ready" in node.log.read_text())
    until(lambda: node.process.send_signal(signal.SIGINT) or node.process.poll() is not None)
    assert node.process.returncode == 0


def test_a_bad_parameter_stops_the_start_with_a_message(peer):
    node = peer.start("planner", {"scenario": "nowhere.yaml"})
    assert node.process.wait(120) == 2
    assert "nowhere.yaml" in node.log.read_text()
    assert "Traceback" not in node.log.read_text()


def test_at_real_costs_a_goals_charge_cost_is_a_price(office):
    usual = {"real_costs": True, "algorithm": "rc-ratio", "budget": 50_000.0}
    low, high = (office.ask(Goal(charge_cost=cost, **usual)) for cost in (75.0, 150.0))
    assert high.charge_energy == pytest.approx(2 * low.charge_energy, rel=0.1)


def tours(result):
    return {tour.car: [stop.sensor_id for stop in tour.stops] for tour in result.tours}


def test_a_fleet_is_planned_together_and_plan_tour_is_for_its_first_car(tmp_path):
    fleet = [{"id": "a", "depot": {"x": 8}}, {"id": "b", "depot": {"x": -8}}]
    places = {"east": (10, 0), "west": (-10, 0)}
    file = yard_file(tmp_path / "yard.json", places, budget=200, fleet=fleet)
    with closing(Peer(tmp_path)) as peer:
        planner = Planner(peer, scenario=file)
        result = planner.ask(PlanFleet.Goal(real_costs=True))
        assert (result.code, tours(result)) == (Result.OK, {"a": ["east"], "b": ["west"]})
        assert result.utility == pytest.approx(20) and 0 < result.forecast < 20
        assert result.tours[1].path.poses[-1].pose.position.x == -8
        result = planner.ask(PlanFleet.Goal(cars=[Car(id="b", budget=2000.0)]))
        assert sorted(tours(result)["b"]) == ["east", "west"]
        assert result.tours[0].travel_energy == pytest.approx(13.33 * 40)
        assert [stop.sensor_id for stop in planner.ask(Goal()).stops] == ["east"]


def test_a_goal_may_bring_its_own_cars(bare):
    first = Car(id="near", budget=140.0, travel_cost=10.0, charge_cost=75.0)
    second = Car(id="far")
    second.depot.pose = pose_to_msg(Pose(50, 0))
    network = {"sensors": [sensor(), sensor("b", 52.0)], "tasks": [task("ab", (10.0, 10.0))]}
    result = bare.ask(PlanFleet.Goal(cars=[first, second], algorithm="exact", **network))
    assert (tours(result), result.optimal) == ({"near": ["a"], "far": ["b"]}, True)
    for cars, message in (
        ([], "cars: needed"),
        ([second], "cars[0].budget, cars[0].travel_cost"),
        ([first, first], "cars[1].id: 'near' is repeated; cars[0] has"),
        ([first, Car(id="x", budget=math.nan)], "cars[1].budget: needs"),
        ([first, Car(id="x", budget=1e20)], "cars[1].budget: must be at most"),
    ):
        result = bare.ask(PlanFleet.Goal(cars=cars, **network))
        assert result.code == Result.INVALID_GOAL and message in result.message
