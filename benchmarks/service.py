"""A service over many periods: the policies in simulation, and kills on the real nodes.

python benchmarks/service.py policies [SCENARIO] [--periods 90] [--seed 0] [--policies NAME ...]
./run exec python benchmarks/service.py kills
"""

import argparse
import math
import resource
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.service import store
from ctmc_ros.service.schedule import POLICIES
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.sim.conditions import HARDWARE, as_surveyed
from ctmc_ros.sim.service import ServiceSimulation
from ctmc_ros.site.site import Site

VICTIMS = ("dispatcher", "navigator", "sensor_bridge")


class Meter:
    """A core's speed changes with the machine's load, so time is also given in a fixed loop's."""

    def __init__(self):
        self.marks = {}  # by periods done: CPU seconds, yardsticks, and kB of memory
        self._seconds, self._work, self._since = 0.0, 0.0, time.process_time()

    def mark(self, earlier_periods):
        now = time.process_time()
        sum(math.hypot(n, 1) for n in range(500_000))
        spent, self._since = now - self._since, time.process_time()
        self._seconds += spent
        self._work += spent / (self._since - now)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        self.marks[earlier_periods + 1] = self._seconds, self._work, memory


def compare_policies(source, periods, seed, policies):
    """Under `hardware` conditions, so 1 docking in 10 fails and drains are up to 30 % off."""
    scenario = as_surveyed(load_scenario(source), HARDWARE)
    site = Site(scenario)
    for policy in policies:
        meter = Meter()
        with tempfile.TemporaryDirectory() as name:
            simulation = ServiceSimulation(scenario, site, Path(name), HARDWARE, seed)
            result = simulation.run(periods, DispatcherSettings(policy=policy), meter.mark)
            disk = sum(path.stat().st_size for path in Path(name).iterdir())
            database = (Path(name) / store.FILE).stat().st_size
        print(
            f"{policy}: utility {result.utility:.0f} (estimated {result.estimated_utility:.0f}), "
            f"{result.tours} tours for {result.energy_spent / 1e3:.0f} kJ, "
            f"{result.over_budget} over budget, "
            f"{result.failed_dockings} failed dockings, battery at least "
            f"{result.lowest_battery:.0%}, stranded {result.stranded}, outside hours "
            f"{result.rf_outside_hours:.0f} s of RF and {result.away_outside_hours:.0f} s away, "
            f"harmed {result.harmed}, disk {disk / 1e6:.1f} MB "
            f"of which {database / 1e6:.2f} the store"
        )
        for done in sorted({max(periods // 10, 1), periods} & set(meter.marks)):
            seconds, work, memory = meter.marks[done]
            print(
                f"  after {done} periods: {seconds:.0f} s of CPU, {work:.0f} yardsticks, "
                f"{memory / 1e3:.0f} MB",
                flush=True,
            )


def kill_everything():
    """Three periods. In each, one node is killed in every phase."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
    from support.peer import Peer
    from support.service_nodes import PHASES, ServiceNodes

    with tempfile.TemporaryDirectory() as name, closing(Peer(Path(name))) as peer:
        service = ServiceNodes(peer, speed_up=10.0)
        for period, victim in enumerate(VICTIMS, start=1):
            service.hooks |= {(period, phase): partial(service.kill, victim) for phase in PHASES}
        pairs = service.finish(len(VICTIMS))
        snapshot = store.read(service.folder)
    print(f"{service.kills} kills; phases that were missed: {[*service.hooks] or 'none'}")
    print("Tours by period:", [tour.period for tour in snapshot.tours])
    print("Estimate and truth (J):", ", ".join(f"{a:.2f} {b:.2f}" for a, b in pairs))
    print(f"The largest error is {max(abs(a - b) for a, b in pairs):.3f} J, of charges of 1.1 J")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    commands = parser.add_subparsers(dest="command", required=True)
    policies = commands.add_parser("policies")
    policies.add_argument("scenario", nargs="?", default="lab")
    policies.add_argument("--periods", type=int, default=90)
    policies.add_argument("--seed", type=int, default=0)
    policies.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    commands.add_parser("kills")
    args = parser.parse_args()
    if args.command == "kills":
        kill_everything()
    else:
        compare_policies(args.scenario, args.periods, args.seed, args.policies)


if __name__ == "__main__":
    main()
