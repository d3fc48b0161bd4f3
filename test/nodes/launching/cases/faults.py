"""In mid-leg, all of Nav2 or only bt_navigator is killed, or the navigator gets Ctrl-C."""

import os
import signal

from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import Twist
from support import launched
from support.gazebo import GAZEBO

from ctmc_ros.model.geometry import distance
from ctmc_ros.nodes.common.base import LATCHED

VICTIM = os.environ["CTMC_TEST_VARIANT"]
KILLED = {
    "nav2": ("amcl", "behavior_", "bt_navigator", "controller_", "map_server", "planner_server"),
    "bt_navigator": ("bt_navigator",),
    "navigator": (),
}[VICTIM]
# On open ground, so that the second leg can be long. RC-ratio visits the nearer sensor first.
FAR = launched.room("far", {"near": (1.6, 0.7), "far": (40.0, 0.7)}, obstacles=[])


def generate_test_description():
    return launched.description("soccer_field", scenario=FAR, algorithm="rc-ratio", **GAZEBO)


class Fault(launched.Watcher):
    victims = KILLED

    def test_the_car_stops(self, proc_info):
        self.until(lambda: self.truth().sensors[0].energy > 0, "the first stop")
        if KILLED:
            self.kill_nav2(proc_info)
        else:
            self.interrupt_the_navigator(proc_info)

    def kill_nav2(self, proc_info):
        place = self.until_driving()
        for process in launched.processes(proc_info, KILLED):
            os.kill(process.process_details["pid"], signal.SIGKILL)
        state, _ = self.ended_mission()
        self.assertEqual(state.ending["outcome"], "failed")
        self.assertRegex(state.ending["message"], "Nav2 has stopped working: bt_navigator does not")
        self.assertEqual((state.charged, state.skipped), (["near"], {}))
        self.assertFalse(self.truth().transmitting)
        rolled = distance(place, self.assert_stands())
        print(f"measured: rolled on for {rolled:.2f} m")
        self.assertLess(rolled, 0.5)

    def interrupt_the_navigator(self, proc_info):
        goals = self.record(GoalStatusArray, "follow_path/_action/status", LATCHED)
        commands = self.record(Twist, "cmd_vel")
        self.until(
            lambda: goals and goals[-1].status_list[-1].status == GoalStatus.STATUS_EXECUTING,
            "a goal",
        )
        self.until_driving()
        (navigator,) = launched.processes(proc_info, "navigator")
        os.kill(navigator.process_details["pid"], signal.SIGINT)
        # The navigator's exit ends the launch, so the commands have to speak for the car.
        self.until(lambda: goals[-1].status_list[-1].status > GoalStatus.STATUS_CANCELING, "Nav2")
        self.until(lambda: commands[-1] == Twist(), "the command to stand")
        (journal,) = launched.FOLDER.glob("*/*.jsonl")
        self.until(lambda: "the navigator is shutting down" in journal.read_text(), "the ending")


Exits = launched.clean_exits(but=KILLED)
