"""Reads config/ctmc.service, and acts out what systemd does with it.

The rules are those of systemd.service(5) and systemd.kill(5).
"""

import os
import re
import shlex
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from support.waiting import has_ended, heed_ctrl_c, until

UNIT = Path(__file__).parents[2] / "config" / "ctmc.service"


def unit_settings(name):
    return re.findall(rf"^{name}=(.*)", UNIT.read_text(), re.MULTILINE)


def unit_setting(name):
    (value,) = unit_settings(name)
    return value


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for path in lists for child in path.read_text().split()]
    return [each for child in children for each in (child, *descendants(child))]


class Unit:
    """`changes` are the variables that the user sets in the unit. All its files go in `folder`."""

    def __init__(self, folder, **changes):
        self._log, self._main, self._group = folder / "unit.log", None, []
        lines = " ".join(unit_settings("Environment"))
        lines = lines.replace("%t", f"{folder}/run").replace("%S", f"{folder}/state")
        self.environment = os.environ | dict(word.split("=", 1) for word in shlex.split(lines))
        self.environment["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID", "0")
        self.environment["ROBOT_SETUP"] = str(folder / "no_robot_setup.bash")
        self.environment |= changes

    def start(self):
        self.run("ExecStartPre")
        self._main = self._spawn(unit_setting("ExecStart"))

    def run(self, name):
        for line in unit_settings(name):
            self._spawn(line).wait()

    def crash(self):
        """Kill the launch, and stop the rest as systemd then does."""
        self._group = descendants(self._main.pid)
        self._main.kill()
        self._main.wait()
        gentle = unit_setting("KillMode") == "control-group"
        self._signal(getattr(signal, unit_setting("KillSignal")) if gentle else signal.SIGKILL)
        self._finish()

    def kill(self):
        """Kill all processes at once, as `systemctl kill -s KILL` and systemd-oomd do."""
        self._group = [self._main.pid, *descendants(self._main.pid)]
        self._signal(signal.SIGSTOP)  # so that none of them sees another one die
        self._signal(signal.SIGKILL)
        self._main.wait()
        self._finish()

    def close(self):
        if self._main and self._main.poll() is None:
            self._group = [self._main.pid, *descendants(self._main.pid)]
        self._signal(signal.SIGKILL)
        if self._main:
            self._main.wait()

    def _signal(self, number):
        for pid in self._group:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def _finish(self):
        until(lambda: all(map(has_ended, self._group)), "the end of the unit's processes")
        self._group = []
        self.run("ExecStopPost")

    def _spawn(self, line):
        with self._log.open("a") as log:
            return subprocess.Popen(
                shlex.split(line.removeprefix("-").replace("$$", "$")),
                cwd="/",
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=heed_ctrl_c,
            )
