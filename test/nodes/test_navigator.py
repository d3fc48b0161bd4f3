"""Missions on the real nodes. The simulator waits for the navigator, so load does not matter."""

import math
import signal

import pytest
import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient, ActionServer
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.action import RunMission
from ctmc_ros.mission.journal import newest_journal
from ctmc_ros.mission.state import restore
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import Allocations, Sensor, SimulatorTruth, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.launching.processes import simulated_system
from ctmc_ros.nodes.navigator import Navigator

Result = RunMission.Result
FAR_APART = {"a": (5, 0), "b": (5, 3)}


class System:
    def __init__(self, peer):
        self.peer, folder = peer, peer.folder
        source = yard_file(folder / "yard.json", FAR_APART, sensor={"capacity": 2}, budget=900)
        self.parameters = simulated_system(source, load_scenario(source), folder, folder, 10)
        self.nodes = {name: peer.start(name, values) for name, values in self.parameters.items()}
        self.truths = peer.record(SimulatorTruth, "simulator/truth", LATCHED)
        self.client = ActionClient(peer.node, RunMission, "run_mission")

    def begin(self, **fields):
        self.feedback = heard = []
        goal = RunMission.Goal(**fields)
        self.handle = self.peer.send_goal(self.client, goal, lambda m: heard.append(m.feedback))
        self.answer = self.handle.get_result_async()

    def reach(self, phase, times=1):
        seen = len(self.feedback)
        until(lambda: sum(f.phase == phase for f in self.feedback[seen:]) >= times, phase, 120)

    def result(self):
        until(self.answer.done, "the mission's end", 300)
        return self.answer.result().result

    def truth(self):
        seen = len(self.truths)
        return until(lambda: self.truths[seen + 1 :])[-1]

    def assert_at_rest(self):
        def at_rest():
            first, second = self.truth(), self.truth()
            return (first.pose, first.energy_drawn) == (second.pose, second.energy_drawn)

        until(at_rest, "the car to stand with RF off")

    def assert_all_done(self, state):
        truth = self.truth()
        assert sorted(state.charged) == ["a", "b"]
        assert all(sensor.energy > 0.85 * sensor.capacity for sensor in truth.sensors)
        assert math.hypot(truth.pose.position.x, truth.pose.position.y) < 0.3
        assert truth.energy_drawn <= 900
        return truth


@pytest.fixture
def system(peer):
    return System(peer)


def test_cancel_in_each_phase_and_resume_then_a_second_mission(system):
    allocations = system.peer.record(Allocations, "sensor_allocations", LATCHED)
    planner = system.nodes["planner"].process
    planner.send_signal(signal.SIGSTOP)
    for phase in ("planning", "driving", "charging", "returning"):
        # A mission that was cancelled at the depot is over, so there is nothing to resume.
        system.begin(resume=phase in ("charging", "returning"))
        until(lambda: system.feedback) if phase == "planning" else system.reach(phase, times=5)
        system.handle.cancel_goal_async()
        assert system.result().code == Result.CANCELLED
        assert system.answer.result().status == GoalStatus.STATUS_CANCELED
        system.assert_at_rest()
        planner.send_signal(signal.SIGCONT)
    system.begin(resume=True)
    result = system.result()
    assert (result.code, result.returned) == (Result.COMPLETED, True)
    assert result.energy_spent == pytest.approx(
        system.assert_all_done(result).energy_drawn, rel=0.1
    )
    until(lambda: allocations and {e.sensor_id for e in allocations[-1].sensors} == {"a", "b"})

    system.begin(resume=True)
    assert "not of an unfinished mission" in system.result().message
    system.begin()
    assert system.result().code == Result.COMPLETED
    assert system.result().journal != result.journal
    for node in reversed(system.nodes.values()):
        assert node.stop() == 0
        assert "Traceback" not in node.log.read_text()


def test_pause_resume_return_home_and_one_mission_at_a_time(system):
    assert not system.peer.call(Trigger, "pause").success
    system.begin(algorithm="best")
    assert (system.result().code, "algorithm" in system.result().message) == (Result.FAILED, True)
    system.begin()
    # The car keeps its last command for ever. Each of these nodes stops it if the other freezes.
    for name in ("navigator", "transmitter"):
        system.reach("driving", times=2)
        system.nodes[name].process.send_signal(signal.SIGSTOP)
        system.assert_at_rest()
        if name == "transmitter":
            system.reach("paused")
        system.nodes[name].process.send_signal(signal.SIGCONT)
    system.reach("charging")
    assert system.peer.call(Trigger, "pause").success
    system.reach("paused")
    system.assert_at_rest()
    second = system.peer.send_goal(system.client, RunMission.Goal()).get_result_async()
    assert until(second.result).result.message == "another mission is running"
    system.peer.call(Trigger, "resume")
    system.reach("charging", times=4)
    system.peer.call(Trigger, "return_home")
    result = system.result()
    assert (result.code, result.returned, len(result.charged)) == (Result.RECALLED, True, 1)


def test_the_navigator_is_killed_in_each_phase_and_resumes(system):
    def state():
        path = newest_journal(system.peer.folder)
        return path and path.read_bytes().count(b"\n") and restore(path)[0]

    planner = system.nodes["planner"].process
    planner.send_signal(signal.SIGSTOP)
    system.begin()
    for phase in ("planning", "driving", "charging", "returning"):
        until(lambda: (now := state()) and now.phase == phase, phase, 120)  # noqa: B023
        system.nodes["navigator"].process.kill()
        system.nodes["navigator"].process.wait()
        assert state().phase == phase
        planner.send_signal(signal.SIGCONT)
        with newest_journal(system.peer.folder).open("ab") as journal:
            journal.write(b'{"event":"prog')
        system.assert_at_rest()
        parameters = system.parameters["navigator"] | {"autostart": True}
        system.nodes["navigator"] = system.peer.start("navigator", parameters)
    final = until(lambda: (now := state()).finished and now, "the end", 300)
    events = restore(newest_journal(system.peer.folder))[1]
    assert sum(event["event"] == "resume" for event in events) == 4
    assert final.ending["outcome"] == "completed"
    assert final.spent == pytest.approx(system.assert_all_done(final).energy_drawn, rel=0.15)


@pytest.mark.parametrize("in_a_mission", [False, True])
def test_an_exit_ends_the_heartbeat_unless_it_breaks_off_a_mission(peer, monkeypatch, in_a_mission):
    source = yard_file(peer.folder / "yard.json", FAR_APART)
    settings = [f"scenario:={source}", "drive:=follower", f"journal_dir:={peer.folder}"]
    words = ["--ros-args", "-r", f"__ns:={peer.namespace}"]
    words += [word for setting in settings for word in ("-p", setting)]
    rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
    try:
        navigator = Navigator()
        monkeypatch.setattr(navigator, "busy", lambda: in_a_mission)
        navigator._heartbeat.renew()  # as for a second after each move under Nav2
        navigator.close()
        assert navigator._heartbeat.driving == in_a_mission
        navigator.destroy_node()
    finally:
        rclpy.shutdown()


def test_an_emergency_stop_ends_the_mission(system):
    system.begin()
    system.reach("driving", times=3)
    system.peer.call(Trigger, "transmitter/emergency_stop")
    result = system.result()
    assert (result.code, result.message) == (Result.CANCELLED, "the emergency stop is latched")
    system.assert_at_rest()


def test_a_goal_that_brings_one_tour_charges_only_that_and_can_be_resumed(system):
    system.begin(sensors=[Sensor(id="a", capacity=0.5)])
    system.reach("driving", times=4)
    system.handle.cancel_goal_async()
    assert system.result().code == Result.CANCELLED
    system.begin(resume=True)
    assert (system.result().code, system.result().charged) == (Result.COMPLETED, ["a"])
    a, b = (sensor.energy for sensor in system.truth().sensors)
    assert (a, b) == pytest.approx((0.5, 0.0), abs=0.1)


def test_autostart_starts_no_other_navigator_and_can_be_cancelled(peer):
    foreign = []
    ActionServer(peer.node, RunMission, "run_mission", foreign.append, goal_callback=foreign.append)
    statuses = peer.record(GoalStatusArray, "run_mission/_action/status", LATCHED)
    source = yard_file(peer.folder / "yard.json", FAR_APART)
    settings = {"drive": "follower", "autostart": True, "journal_dir": str(peer.folder)}
    peer.start("navigator", {"scenario": source, **settings})

    def seen(status):
        return any(goal.status == status for heard in statuses for goal in heard.status_list)

    until(lambda: seen(GoalStatus.STATUS_EXECUTING))
    until(
        lambda: (
            peer.call(CancelGoal, "run_mission/_action/cancel_goal")
            and seen(GoalStatus.STATUS_CANCELED)
        )
    )
    assert not foreign


@pytest.mark.parametrize(
    ("kind", "topic"), [(Odometry, "odom"), (TransmitterState, "transmitter/state")]
)
def test_a_simulation_commands_nothing_while_a_second_robot_shares_its_names(peer, kind, topic):
    for _robot in range(2):
        peer.node.create_publisher(kind, topic, LATCHED)
    commands = peer.record(Twist, "cmd_vel")
    source = yard_file(peer.folder / "yard.json", FAR_APART)
    settings = {"drive": "follower", "use_sim_time": True, "patience": 1.0}
    peer.start("navigator", {"scenario": source, **settings})
    client = ActionClient(peer.node, RunMission, "run_mission")

    def refusal():
        return until(peer.send_goal(client, RunMission.Goal()).get_result_async().result).result

    until(lambda: f"two nodes publish {topic}" in refusal().message)
    assert not commands


def test_the_car_turns_home_when_its_time_is_up(system):
    system.begin(time_allowed=0.0)
    assert (system.result().code, system.result().returned) == (Result.RECALLED, True)
    assert "driving" not in {feedback.phase for feedback in system.feedback}
    system.begin(time_allowed=10.0)
    assert (system.result().code, system.result().charged) == (Result.RECALLED, [])
    assert system.result().fell_short
