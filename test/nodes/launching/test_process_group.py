import signal
import subprocess
import sys

import pytest
from support.waiting import PATIENCE, has_ended, until

SUPERVISOR = [sys.executable, "-m", "ctmc_ros.nodes.launching.process_group"]
# Like Gazebo's launcher: it starts a process that its own death would leave running.
LAUNCHER = ["sh", "-c", "sleep 600 & echo $!; wait"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_whole_group(number):
    with subprocess.Popen([*SUPERVISOR, *LAUNCHER], stdout=subprocess.PIPE) as supervisor:
        grandchild = int(supervisor.stdout.readline())
        supervisor.send_signal(number)
        assert supervisor.wait(PATIENCE) == 0
    until(lambda: has_ended(grandchild))


def test_the_group_ends_when_the_launch_is_killed():
    command = ["sh", "-c", '"$@" & wait', "launch", *SUPERVISOR, *LAUNCHER]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as launch:
        grandchild = int(launch.stdout.readline())
        launch.kill()
    until(lambda: has_ended(grandchild))


@pytest.mark.parametrize(("script", "status"), [("exit 3", 3), ("kill -KILL $$", 137)])
def test_a_failure_is_passed_on(script, status):
    assert subprocess.run([*SUPERVISOR, "sh", "-c", script], timeout=PATIENCE).returncode == status
