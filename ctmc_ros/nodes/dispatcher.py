"""Runs the service: it plans, sends the navigators their tours, docks the cars and allots energy.

For several cars it is also the traffic control.
"""

import math
import sys
import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.adapters.docks import make_docks
from ctmc_ros.nodes.adapters.service_topics import ServiceTopics
from ctmc_ros.nodes.adapters.surroundings import NodeClock, Readings, Topics
from ctmc_ros.nodes.adapters.tours import Tours
from ctmc_ros.nodes.adapters.traffic import ControlEnd
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.common.waiting import wait
from ctmc_ros.service import store
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.logbook import Logbook
from ctmc_ros.service.protocols import Car
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import without_periods
from ctmc_ros.site.fleet import first_site
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.berths import moved_in_words, with_berths
from ctmc_ros.traffic.control import return_slot_length

_DISCOVERY = 3.0  # s in which a latched emergency stop and a running mission are heard of
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class DispatcherNode(BaseNode):
    """Each car has a thread, and so has the page. Traffic is answered by the one that spins."""

    def __init__(self) -> None:
        super().__init__("dispatcher")
        stated = self.scenario_setting()
        scenario, several = with_berths(stated), len(stated.cars) > 1
        if moved := moved_in_words(stated, scenario):
            self.get_logger().info(moved)
        mode = self.setting("mode", "service", "service, once for one joint mission, or traffic")
        if mode not in ("service", "once", "traffic"):
            raise InputError(f"parameter mode needs service, once or traffic, not {mode!r}")
        if mode != "service" and not several:
            raise InputError(f"mode {mode} needs a scenario with several cars")
        self._scenario = scenario = without_periods(scenario) if mode == "once" else scenario
        has_hours = mode == "service" and bool(scenario.service and scenario.service.hours)
        sync = self.setting(
            "wait_for_time_sync", has_hours, "Distrust a clock that no server has set"
        )
        self._time = NodeClock(self, len(scenario.cars), wait_for_sync=sync, on_idle=self._on_idle)
        self._traffic = ControlEnd(self, scenario, self._time.steady) if several else None
        self._senses: dict[str, Topics] = {}
        self._log: Logbook | None = None
        self.exit_status = 0
        self.create_service(Trigger, "service/clear", self._on_clear)
        if mode != "traffic":
            self._open_the_service(once=mode == "once")
        self._threads = [self._start(self._work)]
        if self._log:
            pages = partial(self._topics.write_pages, self._threads[0].is_alive)
            self._threads.append(self._start(pages))

    def health(self) -> Health:
        return self._topics.health if self._log else (DiagnosticStatus.OK, "granting ways", {})

    def busy(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        if self._log:
            self._store.close()

    def _open_the_service(self, *, once: bool) -> None:
        scenario, usual = self._scenario, DispatcherSettings()
        self._settings = DispatcherSettings(
            self.setting("policy", usual.policy, "look-ahead, or one of the usual rules"),
            self.setting("horizon", usual.horizon, "The periods that a plan covers"),
            self.positive_setting("planning_time", 5.0 if once else 20.0, "Seconds for a plan"),
            self.positive_setting(
                "charge_patience", usual.charge_patience, "Seconds in which the charge must rise"
            ),
            self.positive_setting(
                "recharge_time", usual.recharge_time, "Seconds that the battery takes to fill"
            ),
            once,
            self.setting("algorithm", usual.algorithm, "Plans the mission of mode once"),
        )
        folder = Path(
            self.setting("journal_dir", default_journal_dir(), "For one car, its navigator's")
        ).expanduser()
        names = prefixes(scenario)
        docks = make_docks(self, list(names.values()))
        folder = store.mission_folder(folder) if once else folder
        self._cars, readings = {}, Readings(self)
        for car, dock in zip(scenario.cars, docks, strict=True):
            senses = Topics(self, car.id, names[car.id], readings)
            tours = Tours(self, folder, names[car.id], car.charger.budget)
            self._cars[car.id], self._senses[names[car.id]] = Car(dock, tours, senses), senses
        self._store = store.Store(folder)
        self._topics = ServiceTopics(self, self._store.state, folder)
        self._log = Logbook(scenario, self._store, self._time, self._topics.on_save)

    def _start(self, job: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                job()
            except StoppedError:
                pass
            except InputError as error:
                print(f"cannot start: {error}", file=sys.stderr)
                self.exit_status = 2
                self.exiting.set()
            except Exception:
                self.get_logger().error(f"internal error: {traceback.format_exc()}")
                self.exit_status = 1
                self.exiting.set()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _work(self) -> None:
        exiting, traffic = self.exiting.is_set, self._traffic
        with supervised(exiting):
            site = first_site(self._scenario)
            if traffic:
                traffic.prepare(return_slot_length(self._scenario, site))
                # Simulated time reads 0 until the clock has been heard.
                wait(lambda: self._time.steady() > 0, math.inf, exiting)
        if self._log:
            self._dispatch(site, self._log)
        elif traffic:
            traffic.open()

    def _dispatch(self, site: Site, log: Logbook) -> None:
        """A mission goes on without the dispatcher, and comes home by its own deadline."""
        exiting, traffic = self.exiting, self._traffic
        with supervised(exiting.is_set), log.lock:
            dispatcher = Dispatcher(
                self._scenario, site, self._cars, log, self._settings, exiting.is_set, traffic
            )
            log.note_boot(_BOOT_ID.read_text().strip())
        if traffic:
            traffic.open()  # not before it knows which cars were out when it last ran
        exiting.wait(_DISCOVERY)

        def see_to(car: str) -> None:
            while not exiting.is_set():
                dispatcher.step(car)

        for thread in [self._start(partial(see_to, car)) for car in self._cars]:
            thread.join()
        # After an error, what is in memory may be half changed. A restart goes on from the disk.
        if not self.exit_status:
            with log.lock:
                log.save()

    def _on_idle(self, until: float) -> None:
        if self._log:
            with self._log.lock:
                self._topics.publish(until)

    def _on_clear(self, _request: Trigger.Request, reply: Trigger.Response) -> Any:
        latched = [prefix for prefix, senses in self._senses.items() if senses.latched]
        if latched:
            reset = f"{latched[0]}transmitter/reset"
            reply.message = f"the emergency stop is still latched; call {reset} first"
            return reply
        if self._log:
            self._log.clearance.set()
        elif self._traffic:
            self._traffic.forget_the_lost(self._time.steady())
        reply.success, reply.message = True, "the service goes on"
        return reply


def main() -> int:
    made: list[DispatcherNode] = []

    def make() -> DispatcherNode:
        made.append(DispatcherNode())
        return made[0]

    return run_node(make) or made[0].exit_status


if __name__ == "__main__":
    sys.exit(main())
