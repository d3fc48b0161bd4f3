"""A joint mission with each car on a computer of its own, in which one car fails and comes back.

The simulator and the test have a link of their own to each host, so a car that is cut off from the
base station still reaches its wheels. No host forwards, and none has a default route.
"""

import json
import math
import os
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import combinations, count
from pathlib import Path

from support.peer import Peer
from support.two_hosts import OWN_NETWORK, current_host, discover_over_cables, ip, move_to, new_host
from support.waiting import until

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import ServiceState, SimulatorTruth
from ctmc_ros.nodes.clients.demo import under_conditions
from ctmc_ros.nodes.clients.fleet_demo import fleet_outcome
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.launching.processes import settings_of, simulated_system
from ctmc_ros.service import store
from ctmc_ros.service.booking import Journalled
from ctmc_ros.traffic.berths import with_berths

_PATIENCE = 900.0  # s


class Hosts:
    def __init__(self, cars):
        self._hosts = {"world": current_host()}
        for name in ("base", *cars):
            self._hosts[name] = new_host()
        self._subnets = count(0, 4)
        for name in self._hosts:
            with self.on(name):
                ip("link set lo up")
        for name in ("base", *cars):
            self._cable("world", name)
        for car in cars:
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


class Fleet:
    def __init__(self, peer, hosts, source, conditions, seed):
        self._peer, self._hosts, self.nodes = peer, hosts, {}
        self.scenario, folder = with_berths(load_scenario(source)), peer.folder
        self._system = simulated_system(source, self.scenario, folder, folder / "base", 50.0)
        under_conditions(self._system, conditions, seed)
        for navigator in settings_of(self._system, "navigator"):
            navigator.update(planning_time=0.5, journal_dir=str(folder / "cars"))
        self.store = folder / "base" / "mission-1"
        self.truths = peer.record(SimulatorTruth, "simulator/truth", LATCHED)
        self.states = peer.record(ServiceState, "service/state", LATCHED)
        self.start(self._system)

    def start(self, names):
        for name in names:
            host = "world" if name == "simulator" else name.rpartition("/")[0] or "base"
            with self._hosts.on(host):
                self.nodes[name] = self._peer.start(name, self._system[name])

    def kill(self, prefix):
        names = [name for name in self.nodes if name.startswith(prefix)]
        for name in names:
            process = self.nodes.pop(name).process
            process.kill()
            process.wait()
        return names

    def until(self, condition, what):
        def met():
            ended = [name for name, node in self.nodes.items() if node.process.poll() is not None]
            assert not ended, f"{ended} ended"
            return self.truths and self.states and condition()

        until(met, what, _PATIENCE)

    def truth(self, car):
        return next(each for each in self.truths[-1].cars if each.id == car)

    def outcome(self):
        seen = len(self.truths)
        self.until(lambda: len(self.truths) > seen + 1, "the truth")
        return asdict(fleet_outcome(self.scenario, self.store, self.truths[-1]))


def main(folder, source, car, failure, moment, conditions, seed):
    hosts = Hosts([each.namespace for each in load_scenario(source).cars])
    with closing(Peer(folder)) as peer:
        fleet = Fleet(peer, hosts, source, conditions, seed)
        began = {}

        def is_the_moment():
            """A little way into its first leg, or its first stop."""
            truth = fleet.truth(car)
            if truth.transmitting if moment == "charging" else truth.energy_drawn:
                return truth.energy_drawn > began.setdefault("at", truth.energy_drawn) + 15
            return False

        fleet.until(is_the_moment, f"{car} to be {moment}")
        if failure == "cut":
            hosts.link(car, "down")
        killed = fleet.kill(f"{car}/") if failure == "kill" else []
        if failure == "restart":
            fleet.start(fleet.kill("dispatcher"))
        fleet.until(lambda: fleet.states[-1].allotted, "the work to be done without it")
        facts = {"without_it": fleet.outcome()}
        hosts.link(car, "up")
        fleet.start(killed)
        fleet.until(lambda: fleet.states[-1].activity == "done", "its return")
        facts["in_the_end"] = summary = fleet.outcome()
    given, copies = {key: Counter() for key in summary["cars"]}, []
    for key, each in summary["cars"].items():
        for copy in map(Path, each["journals"]):
            given[key].update(Journalled.read(copy).gains())
            copies.append(copy)
    originals = sorted((folder / "cars").rglob("*.jsonl"))
    facts |= {
        "true": {sensor.id: sensor.energy for sensor in fleet.truths[-1].sensors},
        "estimated": store.read(fleet.store).state.held(),
        "given": given,
        "journalled": sum(given.values(), Counter()),
        "copies_exact": [p.read_bytes() for p in sorted(copies)]
        == [p.read_bytes() for p in originals],
        "least_gap": min(_least_gap(truth.cars) for truth in fleet.truths),
        "left_on": fleet.truths[-1].transmitting,
    }
    (folder / "facts.json").write_text(json.dumps(facts))


def _least_gap(cars):
    places = [(car.pose.position.x, car.pose.position.y) for car in cars]
    return min(math.dist(*pair) for pair in combinations(places, 2))


def run_apart(folder, source, car, failure, moment="charging", conditions="ideal", seed=0):
    """The facts of such a mission. `moment` may be "driving".

    `failure` is "cut" or "kill" for the car, or "restart" for the dispatcher.
    """
    words = json.dumps([str(source), car, failure, moment, conditions, seed])
    command = [*OWN_NETWORK, sys.executable, "-m", "support.fleet_hosts", str(folder), words]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True, timeout=4 * _PATIENCE)
    return json.loads((folder / "facts.json").read_text())


if __name__ == "__main__":
    main(Path(sys.argv[1]), *json.loads(sys.argv[2]))
