"""Runs the service: it plans, sends the navigator its tours, docks the car and allots energy."""

import sys
import threading
import traceback
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.model.errors import InputError
from ctmc_ros.msg import ServiceState
from ctmc_ros.nodes.adapters.docks import make_docks
from ctmc_ros.nodes.adapters.surroundings import NodeClock, Topics
from ctmc_ros.nodes.adapters.tours import Tours
from ctmc_ros.nodes.common.base import LATCHED, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import allocation_to_msgs
from ctmc_ros.report.html.service import write_service_page
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.logbook import Logbook, Record
from ctmc_ros.service.protocols import Car
from ctmc_ros.service.settings import Settings
from ctmc_ros.service.status import next_tour
from ctmc_ros.service.store import Store
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

_DISCOVERY = 3.0  # s in which a latched emergency stop and a running mission are heard of
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_LAST_SECOND = 2**31 - 1  # that a message's time can hold


class DispatcherNode(BaseNode):
    """The dispatcher and its state belong to one thread, and the page is written by another."""

    def __init__(self) -> None:
        super().__init__("dispatcher")
        self._scenario = scenario = self.scenario_setting()
        usual = Settings()
        self._settings = Settings(
            self.setting("policy", usual.policy, "look-ahead, or one of the usual rules"),
            self.setting("horizon", usual.horizon, "The periods that a plan covers"),
            self.positive_setting("planning_time", 20.0, "Seconds for a plan"),
            self.positive_setting(
                "charge_patience", usual.charge_patience, "Seconds in which the charge must rise"
            ),
            self.positive_setting(
                "recharge_time", usual.recharge_time, "Seconds that the battery takes to fill"
            ),
        )
        folder = self.setting("journal_dir", default_journal_dir(), "The same as the navigator's")
        has_hours = bool(scenario.service and scenario.service.hours)
        sync = self.setting(
            "wait_for_time_sync", has_hours, "Distrust a clock that no server has set"
        )
        self._folder, self._senses = Path(folder).expanduser(), Topics(self)
        self._car = Car(
            make_docks(self, [""])[0],
            Tours(self, self._folder, "", scenario.charger.budget),
            self._senses,
        )
        self._store = Store(self._folder)
        clock = NodeClock(self, wait_for_sync=sync, on_idle=self._publish)
        self._log = Logbook(scenario, self._store, clock, self._on_save)

        self._health: Health = DiagnosticStatus.OK, "starting", {}
        self._told: list[str] = []
        self._page_due = threading.Event()
        self.exit_status = 0
        self._states = self.create_publisher(ServiceState, "service/state", LATCHED)
        self.create_service(Trigger, "service/clear", self._on_clear)
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._work, self._write_pages)
        ]
        for thread in self._threads:
            thread.start()

    def health(self) -> Health:
        return self._health

    def busy(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        self._store.close()

    def _work(self) -> None:
        """A mission goes on without the dispatcher, and comes home by its own deadline."""
        exiting = self.exiting
        try:
            with supervised(exiting.is_set):
                site, car = Site(self._scenario), self._scenario.cars[0].id
                dispatcher = Dispatcher(
                    self._scenario,
                    site,
                    {car: self._car},
                    self._log,
                    self._settings,
                    exiting.is_set,
                )
            self._log.note_boot(_BOOT_ID.read_text().strip())
            exiting.wait(_DISCOVERY)
            while not exiting.is_set():
                dispatcher.step(car)
            self._log.save()
        except StoppedError:
            pass
        except InputError as error:
            print(f"cannot start: {error}", file=sys.stderr)
            self.exit_status = 2
        except Exception:
            # What is in memory may be half changed, so it is not saved. A restart goes on.
            self.get_logger().error(f"internal error: {traceback.format_exc()}")
            self.exit_status = 1
        finally:
            exiting.set()

    def _write_pages(self) -> None:
        while not self.exiting.is_set() or self._threads[0].is_alive() or self._page_due.is_set():
            if self._page_due.wait(0.2):
                self._page_due.clear()
                try:
                    write_service_page(self._folder)
                except (InputError, OSError) as error:
                    self.get_logger().warning(f"the page cannot be written: {error}")

    def _on_save(self, record: Record | None) -> None:
        state, needs = self._log.state, self._log.state.needs()
        for need in needs:
            if need not in self._told:
                self.get_logger().warning(need)
        if state.activity != self._health[2].get("activity"):
            self.get_logger().info(f"period {state.period}: {state.activity}")
        idle = state.hold or (state.phase == "docked" and state.activity != "planning")
        if record or (
            idle and (needs, state.activity) != (self._told, self._health[2].get("activity"))
        ):
            self._page_due.set()
        level = DiagnosticStatus.WARN if needs else DiagnosticStatus.OK
        details = {
            "activity": state.activity,
            "period": state.period,
            "next_tour": next_tour(state),
            "needs_a_person": "; ".join(needs) or "no",
        }
        summary = f"{state.activity}: {needs[0]}" if needs else state.activity
        self._health, self._told = (
            (DiagnosticStatus.ERROR if state.hold else level, summary, details),
            needs,
        )
        self._publish(0.0)

    def _publish(self, idle_until: float) -> None:
        state = self._log.state
        estimates = state.sensors.values()
        self._states.publish(
            ServiceState(
                header=Header(stamp=_stamp(state.time)),
                period=state.period,
                period_end=_stamp(state.period_end),
                phase=state.phase,
                activity=state.activity,
                next_tour=_stamp(state.next_tour),
                idle_until=_stamp(idle_until),
                needs=state.needs(),
                allotted=state.allocation is not None,
                allocation=allocation_to_msgs(state.allocation or {}),
                sensor_ids=list(state.sensors),
                energies=[float(each.held) for each in estimates],
                drains=[float(each.drain) for each in estimates],
                unspent=[float(each.allotted) for each in estimates],
            )
        )

    def _on_clear(self, _request: Trigger.Request, reply: Trigger.Response) -> Any:
        if self._senses.latched:
            reply.message = "the emergency stop is still latched; call transmitter/reset first"
        else:
            self._log.clearance.set()
            reply.success, reply.message = True, "the service goes on"
        return reply


def _stamp(time: float | None) -> Any:
    whole, part = divmod(min(max(time or 0.0, 0.0), _LAST_SECOND), 1)
    return Time(sec=int(whole), nanosec=int(part * 1e9))


def main() -> int:
    made: list[DispatcherNode] = []

    def make() -> DispatcherNode:
        made.append(DispatcherNode())
        return made[0]

    return run_node(make) or made[0].exit_status


if __name__ == "__main__":
    sys.exit(main())
