"""Ctrl-C at a chosen point of a program's start, sent by a hook in the program's own process."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PRESS = "import os, signal; os.kill(os.getpid(), signal.SIGINT)"
# As NumPy's C extensions do, this makes an ImportError of the interruption.
WHILE_LOADING = """
import sys
class Hook:
    def find_spec(self, name, *_):
        if name == {name!r}:
            try:
                {press}
            except KeyboardInterrupt:
                raise ImportError(name)
sys.meta_path.insert(0, Hook())
"""


@pytest.fixture
def run(tmp_path):
    def run(command, hook):
        (tmp_path / "sitecustomize.py").write_text(hook)
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT), *sys.path]),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        }
        done = subprocess.run(
            ["env", "--default-signal=INT", *command],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        return done.returncode, done.stderr

    return run


def installed(module, folder):
    script = folder / "program"
    script.write_text((ROOT / "resource/entry_point.in").read_text().replace("@module@", module))
    script.chmod(0o755)
    return script


def while_loading(name):
    return WHILE_LOADING.format(name=name, press=PRESS)


@pytest.mark.parametrize("hook", [PRESS, while_loading("numpy")], ids=["python", "libraries"])
@pytest.mark.parametrize(("module", "status"), [("cli.main", 130), ("nodes.planner", 0)])
def test_an_early_ctrl_c_ends_a_program_in_silence(run, tmp_path, hook, module, status):
    assert run([installed(module, tmp_path), "plan", "office"], hook) == (status, "")


def test_an_early_ctrl_c_is_silent_for_a_node_under_python_m(run):
    assert run([sys.executable, "-m", "ctmc_ros.nodes.planner"], while_loading("numpy")) == (0, "")


def test_an_early_ctrl_c_is_silent_under_pips_entry_point(run):
    module, name = re.search(r'"ctmc = (.*):(.*?)"', (ROOT / "setup.py").read_text()).groups()
    program = f"import sys; from {module} import {name}; sys.exit({name}())"
    command = [sys.executable, "-c", program, "plan", "office"]
    assert run(command, while_loading("argparse")) == (130, "")


def test_ctrl_c_is_silent_while_a_command_loads_a_library_late(run, tmp_path):
    (tmp_path / "a.xlsx").write_bytes(b"PK\x03\x04")
    command = [installed("cli.main", tmp_path), "calibrate", "a.xlsx"]
    assert run(command, while_loading("openpyxl")) == (130, "")
