"""Runs each launch_testing case of cases/ in a process, a ROS domain and a Gazebo of its own."""

import fcntl
import os
import pty
import random
import signal
import socket
import subprocess
import sys
import termios
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.gazebo import GAZEBO
from support.waiting import has_ended, heed_ctrl_c, until

from ctmc_ros.model.errors import InputError

HERE = Path(__file__).parent
RUNNER = "import sys; from launch_testing.launch_test import main; sys.exit(main())"

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_testing") and find_spec("launch_ros")),
    reason="launch and launch_testing are not installed",
)


@pytest.fixture
def gazebo():
    from ctmc_ros.nodes.launching.gazebo import installed_gazebo
    from ctmc_ros.nodes.launching.parts import share

    try:
        share("nav2_bt_navigator")
        installed_gazebo()
    except InputError as missing:
        pytest.skip(str(missing))


@pytest.fixture
def environment(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return {
        **os.environ,
        "CTMC_TEST_FOLDER": str(tmp_path),
        "GAZEBO_MASTER_URI": f"http://127.0.0.1:{port}",
        "GZ_PARTITION": f"ctmc_test_{port}",
        "PYTHONPATH": os.pathsep.join([str(HERE.parents[1]), os.environ["PYTHONPATH"]]),
        "ROS_DOMAIN_ID": str(random.randrange(215, 233)),
        "ROS_HOME": str(tmp_path),
    }


def living():
    """Each process's parent and session, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, parent, _, session = (folder / "stat").read_text().rpartition(")")[2].split()[:4]
            if state != "Z":
                found[int(folder.name)] = int(parent), int(session)
    return found


def followers(leader):
    """The others in its session, and their children, such as the relay's watchdog."""
    processes = living()
    inside = {pid for pid, (_, session) in processes.items() if session == leader.pid}
    return {pid for pid, (parent, _) in processes.items() if {pid, parent} & inside} - {leader.pid}


@pytest.fixture
def run_case(tmp_path, environment):
    def run(name, variant=""):
        report, log = tmp_path / "report.xml", tmp_path / "launch.log"
        command = [sys.executable, "-uc", RUNNER, HERE / "cases" / f"{name}.py"]
        with log.open("w") as output:
            runner = subprocess.Popen(
                [*command, "--junit-xml", report],
                env=environment | {"CTMC_TEST_VARIANT": variant},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            status = runner.wait(7200)
            left = followers(runner)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(runner.pid, signal.SIGTERM)
            print(log.read_text(errors="replace")[-20000:])
        assert status == 0
        assert int(ElementTree.parse(report).getroot().get("tests")) >= 2
        assert left == set()

    return run


def test_the_planner_serves_another_node(run_case):
    run_case("planner")


def test_the_built_in_simulator_runs_a_mission_and_draws_it(run_case):
    run_case("builtin")


@pytest.mark.parametrize("world", ["office", "soccer_field"])
def test_a_whole_mission_in_gazebo(gazebo, run_case, world):
    run_case("mission", world)


@pytest.mark.parametrize("site", ["two_cars", "one_depot"])
def test_two_cars_complete_a_mission_in_gazebo(gazebo, run_case, site):
    run_case("fleet", site)


def test_an_unmapped_obstacle_is_driven_round_and_a_blocked_stop_skipped(gazebo, run_case):
    run_case("surprises")


@pytest.mark.parametrize("victim", ["nav2", "bt_navigator", "navigator"])
def test_the_car_stops_when_a_process_ends_in_mid_leg(gazebo, run_case, victim):
    run_case("faults", victim)


def test_ctrl_c_in_a_terminal_leaves_no_process(gazebo, environment, tmp_path):
    command = ["ros2", "launch", "ctmc_ros", "office.launch.py"]
    command += [f"{key}:={value}" for key, value in GAZEBO.items()]
    # The shell stays, as a user's does. Its end would hang up on whatever is left.
    script = 'trap : INT; "$@"; echo "the launch gave $?"; read _'
    log, (keyboard, terminal) = tmp_path / "launch.log", pty.openpty()
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["sh", "-c", script, "sh", *command],
            env=environment | {"PYTHONUNBUFFERED": "1"},
            stdin=terminal,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: (heed_ctrl_c(), fcntl.ioctl(0, termios.TIOCSCTTY, 0)),
        )
    try:
        until(lambda: "Executing path" in log.read_text(), "the car to drive", patience=300)
        started = followers(shell)
        assert any(Path(f"/proc/{pid}/cmdline").read_text().startswith("gz") for pid in started)
        os.write(keyboard, b"\x03")
        until(lambda: "the launch gave" in log.read_text(), "the launch's end", patience=120)
        assert followers(shell) == set()
        until(lambda: all(map(has_ended, started)), "the watchdog's end")
    finally:
        os.killpg(shell.pid, signal.SIGTERM)
        shell.wait()
        os.close(keyboard)
        os.close(terminal)
        print(log.read_text()[-20000:])
    assert "user interrupted with ctrl-c" in log.read_text()
    assert "the launch gave 0" in log.read_text()
    assert "process has died" not in log.read_text()


def test_a_cancel_a_paused_clock_and_a_second_mission(gazebo, run_case):
    run_case("interruptions")
