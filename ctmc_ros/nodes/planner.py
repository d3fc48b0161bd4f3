"""The planner node, which serves the PlanTour action for one car and PlanFleet for several."""

import math
import sys
import threading
import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.action.server import ServerGoalHandle

from ctmc_ros.action import PlanFleet, PlanTour
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.problem import check_size
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import SensorStates
from ctmc_ros.nodes.adapters.goals import read_fleet_goal, read_goal
from ctmc_ros.nodes.common.actions import ThreadedActionServer
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import plan_to_fleet_result, plan_to_result
from ctmc_ros.nodes.common.fleet import membership
from ctmc_ros.nodes.common.sites import SiteFuture
from ctmc_ros.planning.options import ALGORITHMS, DEFAULT_ALGORITHM, check_algorithm
from ctmc_ros.planning.planner import Job, plan_on_site
from ctmc_ros.site.pricing import OutOfRangeError
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site

Result = PlanTour.Result  # PlanFleet has the same codes
_Position = tuple[str, float, float, float]  # "depot" or "sensor", x, y and radius

_FEEDBACK_PERIOD = 0.1  # the least time between feedback messages, in s
_MAX_GOALS = 4  # goals that may run at once; their threads share one core


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("planner")
        source = self.setting("scenario", "", "A file or shipped name; empty if goals bring theirs")
        algorithm = self.setting(
            "algorithm", DEFAULT_ALGORITHM, f"For goals that name none: {', '.join(ALGORITHMS)}"
        )
        self._algorithm = check_algorithm(algorithm)
        self._fleet = load_scenario(source) if source else None
        member = membership(self, self._fleet, required=False) if self._fleet else None
        self._scenario = _first_car(member.scenario) if member else None  # for PlanTour
        self._site: SiteFuture | None = None
        # The last site built for a goal whose sensors or depot differ from the loaded scenario's.
        self._other_site: tuple[set[_Position], SiteFuture] | None = None
        if self._scenario:
            check_size(len(self._scenario.sensors), len(self._scenario.tasks))
            site = Site(self._scenario)  # not in the thread, so that a bad map fails at start-up
            self._site = SiteFuture(lambda: site)
        self._energies: dict[str, float] = {}
        self._slots = threading.Semaphore(_MAX_GOALS)
        self._last_message = "no goal yet"
        states = member.shared("sensor_states") if member else "sensor_states"
        self.create_subscription(SensorStates, states, self._on_states, 1)
        self._servers = [
            ThreadedActionServer(self, action, name, partial(self._serve, action), (Result.OK,))
            for action, name in ((PlanTour, "plan_tour"), (PlanFleet, "plan_fleet"))
        ]
        self.get_logger().info(f"ready, with {source or 'no scenario'}")

    def health(self) -> Health:
        summary = "planning" if self.busy() else "idle"
        return DiagnosticStatus.OK, summary, {"last_result": self._last_message}

    def busy(self) -> bool:
        return any(server.running for server in self._servers)

    def _on_states(self, message: SensorStates) -> None:
        self._energies = {sensor.id: sensor.energy for sensor in message.sensors}

    def _serve(self, action: Any, handle: ServerGoalHandle) -> Any:
        refusal = partial(_refusal, action)
        read, loaded = (
            (read_goal, self._scenario) if action is PlanTour else (read_fleet_goal, self._fleet)
        )
        if not self._slots.acquire(blocking=False):
            return refusal(Result.FAILED, f"busy with {_MAX_GOALS} goals; try again later")
        try:
            job = read(handle.request, loaded, self._energies, self._algorithm, self.frames.map)
            result = self._solve(action, job, handle)
        except StoppedError:
            result = refusal(Result.CANCELLED, "cancelled before there was a plan")
        except OutOfRangeError as error:
            result = refusal(Result.OUT_OF_RANGE, str(error))
        except InputError as error:
            result = refusal(Result.INVALID_GOAL, str(error))
        finally:
            self._slots.release()
        self._last_message = result.message
        self.get_logger().info(result.message)
        return result

    def _solve(self, action: Any, job: Job, handle: ServerGoalHandle) -> Any:
        began = time.monotonic()
        unsent: Any = None
        sent_at = -math.inf

        def send_feedback() -> None:
            nonlocal unsent, sent_at
            if unsent is not None and time.monotonic() - sent_at >= _FEEDBACK_PERIOD:
                handle.publish_feedback(unsent)
                unsent, sent_at = None, time.monotonic()

        def on_progress(tour: tuple[str, ...], utility: float) -> None:
            nonlocal unsent
            elapsed = time.monotonic() - began
            unsent = action.Feedback(tour=list(tour), utility=float(utility), elapsed=elapsed)
            send_feedback()

        def should_stop() -> bool:
            send_feedback()
            return bool(handle.is_cancel_requested) or self.exiting.is_set()

        site = self._site_for(_first_car(job.scenario)).get(should_stop)
        with supervised(should_stop):
            plan = plan_on_site(site, job, should_stop, on_progress)
        convert = plan_to_result if action is PlanTour else plan_to_fleet_result
        result = convert(plan, self.map_header())
        result.code = Result.CANCELLED if should_stop() else Result.OK
        parts = [f"{len(plan.stops)} stops, utility {plan.utility:.2f}, {plan.energy:.1f} J"]
        if plan.unreachable:
            parts.append(f"unreachable: {', '.join(plan.unreachable)}")
        result.message = "; ".join([*parts, *plan.notes])
        return result

    def _site_for(self, scenario: Scenario) -> SiteFuture:
        """Return the loaded site, or a new site if the goal has other sensor or depot positions."""
        positions, cached = _positions(scenario), self._other_site
        if self._scenario and self._site and positions <= _positions(self._scenario):
            return self._site
        if cached is None or cached[0] != positions:
            cached = positions, SiteFuture(lambda: Site(scenario))
            self._other_site = cached
        return cached[1]


def _first_car(scenario: Scenario) -> Scenario:
    return scenario.with_car(scenario.cars[0])


def _positions(scenario: Scenario) -> set[_Position]:
    depot = ("depot", scenario.depot.x, scenario.depot.y, 0.0)
    return {depot} | {("sensor", sensor.x, sensor.y, sensor.radius) for sensor in scenario.sensors}


def _refusal(action: Any, code: int, message: str) -> Any:
    return action.Result(
        code=code, message=message, rc_ratio_utility=math.nan, upper_bound=math.nan
    )


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
