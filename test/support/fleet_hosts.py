"""Two cars, each on a computer of its own, and one of them fails. See `run_apart`.

The simulator and the test have a link of their own to each host, so a car that is cut off from the
base station still reaches its wheels. No host forwards, and none has a default route.
"""

import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from support.peer import Peer
from support.two_hosts import current_host, discover_over_cables, ip, move_to, new_host
from support.waiting import until

CARS = ("a", "b")


class Hosts:
    def __init__(self):
        self._hosts = {"world": current_host()}
        for name in ("base", *CARS):
            self._hosts[name] = new_host()
        self._subnets = count(0, 4)
        for name in self._hosts:
            with self.on(name):
                ip("link set lo up")
        for name in ("base", *CARS):
            self._cable("world", name)
        for car in CARS:
            self._cable("base", car)
        discover_over_cables()

    @contextmanager
    def on(self, name):
        move_to(self._hosts[name])
        try:
            yield
        finally:
            move_to(self._hosts["world"])

    def link(self, car, state):
        """The car's link to the base station goes up or down."""
        with self.on("base"):
            ip(f"link set to_{car} {state}")

    def _cable(self, near, far):
        subnet = next(self._subnets)
        with self.on(near):
            there = f"/proc/{os.getpid()}/fd/{self._hosts[far]}"
            ip(f"link add to_{far} type veth peer name to_{near} netns {there}")
        for number, (host, other) in enumerate([(near, far), (far, near)], start=1):
            with self.on(host):
                ip(f"address add 192.0.2.{subnet + number}/30 dev to_{other}")
                ip(f"link set to_{other} up")
        for host, other in [(near, far), (far, near)]:
            with self.on(host):
                show = ["ip", "link", "show", f"to_{other}"]
                until(lambda show=show: b"state UP" in subprocess.check_output(show))
