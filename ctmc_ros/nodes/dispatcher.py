"""Runs the service: it plans, sends the navigators their tours, docks the cars and allots energy.

For several cars it is also the traffic control.
"""

import contextlib
import math
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.service import service_warnings
from ctmc_ros.nodes.adapters.car_link import CarLink, subscribe_to_readings
from ctmc_ros.nodes.adapters.docks import make_docks
from ctmc_ros.nodes.adapters.service_clock import NodeClock
from ctmc_ros.nodes.adapters.service_topics import ServiceTopics
from ctmc_ros.nodes.adapters.traffic import ControlEnd
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.common.waiting import wait
from ctmc_ros.service import events, store
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.planners import make_planner
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import without_periods
from ctmc_ros.service.traffic import restored_traffic_control
from ctmc_ros.site.fleet import first_site
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.traffic.berths import check_fleet_size, moved_in_words, with_berths
from ctmc_ros.traffic.control import TrafficControl

_DISCOVERY = 3.0  # s to wait at start, to hear of any latched emergency stop or running mission
# The loop steps at least every `_LONGEST_WAIT` s of wall time, and reads a simulated clock every
# `_POLL` s.
_LONGEST_WAIT, _POLL = 0.5, 0.02
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class DispatcherNode(BaseNode):
    """Hosts the dispatcher's loop, in a thread of its own.

    The thread that spins the node posts events to that loop, and answers the cars' reservations.
    Planning, docking and writing the HTML page are slow, so they run in further threads, which
    share no state. In mode `traffic` there is no loop and no store, only the traffic control.
    """

    def __init__(self) -> None:
        super().__init__("dispatcher")
        stated = self.scenario_setting()
        mode = self.setting("mode", "service", "service, once for one joint mission, or traffic")
        if mode != "traffic":
            check_fleet_size(stated)
        scenario, several = with_berths(stated), len(stated.cars) > 1
        if moved := moved_in_words(stated, scenario):
            self.get_logger().info(moved)
        if mode not in ("service", "once", "traffic"):
            raise InputError(f"parameter mode needs service, once or traffic, not {mode!r}")
        if mode != "service" and not several:
            raise InputError(f"mode {mode} needs a scenario with several cars")
        self._scenario = scenario = without_periods(scenario) if mode == "once" else scenario
        has_hours = mode == "service" and bool(scenario.service and scenario.service.has_hours)
        sync = self.setting(
            "wait_for_time_sync", has_hours, "Distrust a clock that no server has set"
        )
        self._time = NodeClock(self, wait_for_sync=sync)
        self._traffic = ControlEnd(self, scenario, self._time.steady) if several else None
        self._inbox: queue.SimpleQueue[events.ServiceEvent] = queue.SimpleQueue()
        self._cars: dict[str, CarLink] = {}
        self._repository: StateRepository | None = None
        self._threads: set[threading.Thread] = set()
        self.exit_status = 0
        self.create_service(Trigger, "service/clear", self._on_clear)
        if mode != "traffic":
            self._open_the_service(once=mode == "once")
        loop = self._start(self._work)
        if self._repository:
            self._start(partial(self._topics.write_pages, loop.is_alive))

    def health(self) -> Health:
        if self._repository is None:
            return DiagnosticStatus.OK, "granting paths", {}
        return self._topics.health

    def busy(self) -> bool:
        return bool(self._threads)

    def close(self) -> None:
        if self._repository:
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
        post = self._inbox.put
        for car, dock in zip(scenario.cars, docks, strict=True):
            self._cars[car.id] = CarLink(self, car, names[car.id], folder, dock, post, self._start)
        subscribe_to_readings(self, list(self._cars), post)
        self._store = store.Store(folder)
        self._topics = ServiceTopics(self, self._store.state, folder)
        self._repository = StateRepository(scenario, self._store, self._time, self._topics.on_save)
        if not once:
            self.get_logger().info(f"hours: {self._store.state.hours}")
            for warning in service_warnings(self._repository.calendar.service):
                self.get_logger().warning(str(warning))

    def _start(self, job: Callable[[], None]) -> threading.Thread:
        """Runs a job in a thread. If the job fails, the node exits, and a service respawns it."""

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
            finally:
                self._threads.discard(thread)

        thread = threading.Thread(target=guarded, daemon=True)
        self._threads.add(thread)
        thread.start()
        return thread

    def _work(self) -> None:
        scenario, repository, traffic = self._scenario, self._repository, self._traffic
        with supervised(self.exiting.is_set):
            site = first_site(scenario)
            if traffic:
                # Simulated time reads 0 until the first /clock message arrives.
                wait(lambda: self._time.steady() > 0, math.inf, self.exiting.is_set)
                traffic.open(
                    restored_traffic_control(scenario, site, repository)
                    if repository
                    else TrafficControl.for_fleet(scenario, site, self._time.steady())
                )
            if repository is None:
                return
            planner = make_planner(scenario, site, repository.calendar, self._settings)
        dispatcher = Dispatcher(scenario, planner, repository, self._settings, traffic)
        repository.note_boot(_BOOT_ID.read_text().strip())
        self.exiting.wait(_DISCOVERY)
        self._run_loop(dispatcher)
        repository.save()

    def _run_loop(self, dispatcher: Dispatcher) -> None:
        """Step the dispatcher until the node exits. A running mission then continues by itself."""
        news: list[events.ServiceEvent] = []
        while not self.exiting.is_set():
            while not self._inbox.empty():
                news.append(self._inbox.get())
            decision = dispatcher.step(news + [e for c in self._cars.values() for e in c.poll()])
            for command in decision.commands:
                if isinstance(command, events.StartPlanning):
                    self._start(partial(self._plan, command))
                else:
                    self._cars[command.car].execute(command)
            if decision.idle and self.simulated and (now := self._time.now()):
                self._topics.publish(idle_until=now + decision.wait)
            news = self._wait_for_news(self._time.steady() + decision.wait)

    def _wait_for_news(self, due: float) -> list[events.ServiceEvent]:
        """Wait for an event until the time `due`. Simulated time may leap, so it is polled."""
        latest = time.monotonic() + _LONGEST_WAIT
        while (seconds := min(due - self._time.steady(), latest - time.monotonic())) > 0:
            with contextlib.suppress(queue.Empty):
                return [self._inbox.get(timeout=_POLL if self.simulated else seconds)]
        return []

    def _plan(self, command: events.StartPlanning) -> None:
        self._inbox.put(events.PlanReady(command.job(self.exiting.is_set)))

    def _on_clear(self, _request: Trigger.Request, reply: Trigger.Response) -> Any:
        if latched := [car.prefix for car in self._cars.values() if car.emergency_stop]:
            reset = f"{latched[0]}transmitter/reset"
            reply.message = f"the emergency stop is still latched; call {reset} first"
            return reply
        if self._repository:
            self._inbox.put(events.Cleared())
        elif self._traffic:
            self._traffic.forget_lost_cars(self._time.steady())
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
