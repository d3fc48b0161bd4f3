"""One mission is cancelled in mid-leg. In the next, Gazebo is paused while RF is on."""

import subprocess

from support import launched
from support.gazebo import GAZEBO

from ctmc_ros.action import RunMission
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.launching.gazebo import installed_gazebo

ROOM = launched.room("room", {"a": (4.4, 4.4, {"capacity": 0.6})})


def generate_test_description():
    return launched.description("office", scenario=ROOM, autostart="false", **GAZEBO)


def pause_gazebo(paused):
    command = ["gz", "world", "-p", str(int(paused))]
    if installed_gazebo() == "ros_gz":
        command = ["gz", "service", "-s", "/world/ctmc/control", "--timeout", "30000"]
        command += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
        command += ["--req", f"pause: {str(paused).lower()}"]
    subprocess.run(command, check=True, timeout=launched.PATIENCE)


class Interruptions(launched.Watcher):
    def test_two_missions(self):
        handle, answer = self.begin_mission()
        self.until_driving()
        handle.cancel_goal_async()
        result = self.until(answer.result, "the first result").result
        self.assertEqual(result.code, RunMission.Result.CANCELLED, result.message)
        self.assertLess(self.assert_stands().x, 3.0)

        states = self.record(TransmitterState, "transmitter/state", LATCHED)
        _, answer = self.begin_mission()
        self.until(lambda: states and states[-1].on, "RF")
        pause_gazebo(True)
        self.until(lambda: states[-1].blocked_by == "the clock is paused", "the interlock")
        self.until(lambda: not self.truth().transmitting, "the relay to open")
        self.assertFalse(answer.done())
        pause_gazebo(False)
        result = self.until(answer.result, "the second result").result
        self.assertEqual(result.code, RunMission.Result.COMPLETED, result.message)
        self.assertGreater(self.truth().sensors[0].energy, 0.54)


Exits = launched.clean_exits()
