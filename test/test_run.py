"""The environment that `./run` hands on, seen by stand-ins for the programs that it starts."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FAR = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "ROS_STATIC_PEERS": "robot.invalid",
    "ROS_DISCOVERY_SERVER": "robot.invalid:11811",
    "FASTRTPS_DEFAULT_PROFILES_FILE": "peers.xml",
    "CYCLONEDDS_URI": "peers.xml",
    "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
}


def handed_on(folder, distribution, *words):
    for name in ("ctmc", "python"):
        (folder / name).write_text("#!/bin/sh\nenv\n")
        (folder / name).chmod(0o755)
    ready = {"PATH": f"{folder}:{os.defpath}", "CTMC_RUN_ROOT": str(ROOT)}
    environment = FAR | ready | {"ROS_DISTRO": distribution}
    output = subprocess.check_output([ROOT / "run", *words], env=environment, text=True)
    return dict(line.split("=", 1) for line in output.splitlines())


@pytest.mark.parametrize("distribution", ["humble", "jazzy"])
@pytest.mark.parametrize("words", [("demo", "office"), ("test", "-q")])
def test_demos_and_tests_stay_on_this_host(tmp_path, distribution, words):
    found = handed_on(tmp_path, distribution, *words)
    assert not found.items() & FAR.items()
    assert found["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert found.get("ROS_LOCALHOST_ONLY") == ("1" if distribution == "humble" else None)


def test_exec_keeps_what_the_caller_has_set(tmp_path):
    assert FAR.items() <= handed_on(tmp_path, "jazzy", "exec", "ctmc").items()


def test_tests_check_the_types_of_message_fields(tmp_path):
    assert handed_on(tmp_path, "jazzy", "test", "-q")["ROS_PYTHON_CHECK_FIELDS"] == "1"
