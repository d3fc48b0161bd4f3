"""Reports the service's state on a topic, in the log and diagnostics, and on an HTML page."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header

from ctmc_ros import msg
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.common.base import LATCHED, BaseNode, Health
from ctmc_ros.nodes.common.conversions import allocation_to_msgs
from ctmc_ros.report.html.service import write_service_page
from ctmc_ros.service.state import Activity, Phase, ServiceState
from ctmc_ros.service.status import next_tour
from ctmc_ros.service.store import Record

_LAST_SECOND = 2**31 - 1  # the latest time that a ROS stamp can hold


class ServiceTopics:
    """Publishes `state`, which the dispatcher's loop changes. Only that loop may publish."""

    def __init__(self, node: BaseNode, state: ServiceState, folder: Path) -> None:
        self._logger, self._state, self._folder = node.get_logger(), state, folder
        self.health: Health = DiagnosticStatus.OK, "starting", {}
        # The requests for a person's help (`needs`) that are already logged.
        self._told: list[str] = []
        self._page_due = threading.Event()
        self._states = node.create_publisher(msg.ServiceState, "service/state", LATCHED)

    def write_pages(self, goes_on: Callable[[], bool]) -> None:
        """Write the page when due, until `goes_on()` is false. This is slow, so use a thread."""
        while goes_on() or self._page_due.is_set():
            if self._page_due.wait(0.2):
                self._page_due.clear()
                try:
                    write_service_page(self._folder)
                except (InputError, OSError) as error:
                    self._logger.warning(f"the page cannot be written: {error}")

    def on_save(self, records: list[Record]) -> None:
        """Report the state that has just been saved, with `records` added to the store."""
        state, needs, said = self._state, self._state.needs(), self.health[2].get("activity")
        for need in needs:
            if need not in self._told:
                self._logger.warning(need)
        if state.activity != said:
            self._logger.info(f"period {state.period}: {state.activity}")
        planning = any(car.activity == Activity.PLANNING for car in state.cars.values())
        stopped = bool(state.stop) or any(car.stop for car in state.cars.values())
        idle = stopped or (state.phase is Phase.DOCKED and not planning)
        if records or (needs != self._told and len(state.cars) > 1):
            self._page_due.set()  # write at once, as a fleet with a lost car may never become idle
        elif idle and (needs, state.activity) != (self._told, said):
            self._page_due.set()
        level = DiagnosticStatus.WARN if needs else DiagnosticStatus.OK
        details = {
            "activity": state.activity,
            "period": state.period,
            "next_tour": next_tour(state),
            "hours": state.hours,
            "timezone": state.timezone,
            "needs_a_person": "; ".join(needs) or "no",
        }
        summary = f"{state.activity}: {needs[0]}" if needs else state.activity
        self.health = DiagnosticStatus.ERROR if stopped else level, summary, details
        self._told = needs
        self.publish(0.0)

    def publish(self, idle_until: float) -> None:
        """Publish the state. A simulator may skip ahead to `idle_until`; 0 allows no skip."""
        state = self._state
        estimates = state.sensors.values()
        self._states.publish(
            msg.ServiceState(
                header=Header(stamp=_stamp(state.time)),
                period=state.period,
                period_end=_stamp(state.period_end),
                phase=state.phase.value,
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
                car_ids=list(state.cars),
                car_phases=[car.phase.value for car in state.cars.values()],
                car_activities=[car.activity for car in state.cars.values()],
            )
        )


def _stamp(time: float | None) -> Any:
    whole, part = divmod(min(max(time or 0.0, 0.0), _LAST_SECOND), 1)
    return Time(sec=int(whole), nanosec=int(part * 1e9))
