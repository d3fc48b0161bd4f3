"""The mission: plan, then drive and charge stop by stop, and come home."""

import contextlib
import enum
from collections.abc import Callable
from datetime import datetime, timezone
from functools import partial

from ctmc_ros.mission import driving, homing, journal
from ctmc_ros.mission.charging import Charging, NotChargingError
from ctmc_ros.mission.itinerary import Itinerary
from ctmc_ros.mission.narration import HOMEWARD_REASONS, skips_in_words
from ctmc_ros.mission.protocols import PlanningError, Robot, RobotError
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.watch import PROGRESS_PERIOD, Interruption, Requests, Watch
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.planning.planner import allocate
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.site import Site


class Policy(enum.Enum):
    CLOSED_LOOP = "closed-loop"
    OPEN_LOOP = "open-loop"  # the paper's way: one plan, the nominal dwell, no adjusting


class Executive:
    """Runs one mission, new or restored from a journal. Each step starts from the state alone.

    The drive must be prepared. `start` and `resume` give the journal's last event.
    """

    def __init__(
        self,
        robot: Robot,
        site: Site,
        state: MissionState,
        *,
        policy: Policy = Policy.CLOSED_LOOP,
        requests: Requests | None = None,
        on_event: Callable[[journal.Event], None] = lambda _event: None,
    ) -> None:
        self._robot, self._state, self._policy = robot, state, policy
        self._requests = requests or Requests()
        self._watch = Watch(robot, site, state, self._requests, on_event)
        self._itinerary = Itinerary(self._watch)
        self._charging = Charging(self._watch)

    def start(self, *, live: bool = True) -> journal.Event:
        """With `live`, what the listener knows of the sensors replaces the scenario's residuals."""
        scenario = self._state.scenario
        for sensor_id, joules in self._robot.listener.energies().items():
            if live and sensor_id in scenario.sensor_by_id:
                self._watch.set_held(scenario.sensor_by_id[sensor_id], joules)
        self._watch.record(
            "start",
            format=journal.FORMAT,
            date=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            policy=self._policy.value,
            scenario=scenario_to_data(scenario),
        )
        return self._run(lambda: None)

    def resume(self) -> journal.Event:
        crashed, last_pose = self._state.ending is None, self._state.pose
        self._watch.record("resume")
        return self._run(lambda: self._count_the_gap(last_pose, crashed=crashed))

    def _count_the_gap(self, last_pose: Pose | None, *, crashed: bool) -> None:
        """Nav2 drives on without the navigator, and the last moments were not written."""
        watch = self._watch
        metres = path_length(watch.site.path_or_line(last_pose, watch.pose())) if last_pose else 0.0
        unwritten = 2 * PROGRESS_PERIOD if crashed else 0.0
        seconds = metres / watch.scenario.charger.speed
        charging = self._state.phase == "charging"
        watch.ledger.add(
            seconds + (0.0 if charging else unwritten),
            metres,
            on_time=unwritten if charging else 0.0,
            driving=True,
        )

    def _run(self, when_ready: Callable[[], None]) -> journal.Event:
        if self._robot.traffic:
            self._robot.traffic.begin()
        try:
            with contextlib.suppress(Interruption):
                when_ready()
            outcome, message = self._steps()
        except (RobotError, PlanningError) as error:
            outcome, message = "failed", str(error)
        finally:
            with contextlib.suppress(RobotError):
                self._watch.halt()
            if self._robot.traffic:
                self._robot.traffic.end()
        if self._watch.journal_fault:
            outcome, message = "failed", f"{self._watch.journal_fault}; {message}"
        return self._finish(outcome, message)

    def _steps(self) -> tuple[str, str]:
        watch, state, requests = self._watch, self._state, self._requests
        while not requests.cancel:
            try:
                if state.homeward is None and (reason := watch.reason_to_return()):
                    watch.pause_overruled = reason == "battery"
                    watch.record("homeward", reason=reason)
                elif watch.pause_wanted():
                    self._wait()
                elif watch.asked_aside and state.homeward is None:
                    driving.step_aside(watch)
                elif state.homeward is None:
                    self._next_stop()
                elif fault := homing.drive_home(watch):
                    return "failed", f"the car cannot get home: {fault}"
                else:
                    return self._outcome_at_home(state.homeward)
            except Interruption:
                watch.halt()
                if state.homeward is None and watch.spare() < 0:
                    watch.record("homeward", reason="budget")
        return "cancelled", requests.cancel

    def _outcome_at_home(self, reason: str) -> tuple[str, str]:
        state, message = self._state, f"the car is home, as {HOMEWARD_REASONS[reason]}"
        if reason in ("recalled", "battery", "link", "silence"):
            return "recalled", message
        plan = state.first_plan
        if state.charged or plan is None:
            return "completed", message
        if plan["unreachable"] and not plan["tour"] and not state.delivered():
            out_of_reach = len(plan["unreachable"])
            return "failed", f"no sensor could be charged; {out_of_reach} cannot be reached safely"
        if plan["tour"]:
            return "failed", f"no sensor could be charged; {message}"
        return "completed", message

    def _wait(self) -> None:
        """Stand still, unless standing drains what the way home needs."""
        watch = self._watch
        watch.enter("paused")
        spent = watch.ledger.spent
        while True:
            watch.tick()
            draining = watch.ledger.spent > spent + watch.ledger.running_power
            if self._state.homeward and draining and watch.spare() < 0 and not watch.is_home():
                watch.pause_overruled = True

    def _next_stop(self) -> None:
        watch, state = self._watch, self._state
        if state.phase == "paused":
            watch.enter("planning")
        if self._policy is Policy.CLOSED_LOOP:
            self._itinerary.keep_up_to_date()
        elif state.planned_utility is None:
            self._itinerary.plan_as_the_paper()
        if watch.interrupted():
            return
        if not state.tour:
            watch.record("homeward", reason="done")
            return
        sensor = self._itinerary.next_sensor()
        visit = self._visit if self._policy is Policy.CLOSED_LOOP else self._visit_as_the_paper
        try:
            reason, level = visit(sensor)
        except NotChargingError as error:
            watch.switch_off()
            kind = "leave" if sensor.id in state.charged else "skip"
            watch.record(kind, sensor=sensor.id, reason=str(error))
        else:
            watch.switch_off()
            watch.record("leave", reason=reason, level=level)

    def _visit(self, sensor: Sensor) -> tuple[str, float]:
        """Says why the car leaves, and the joules that the sensor was meant to hold."""
        watch, itinerary = self._watch, self._itinerary
        approach = itinerary.approach(sensor)
        if approach is None:
            raise NotChargingError("there is no way to it")
        if not itinerary.affords(sensor, approach):
            raise NotChargingError("the budget no longer covers it")
        itinerary.announce(sensor, approach)
        self._arrive(sensor, approach, adjusts=True)
        held, spent = watch.holds(sensor), watch.ledger.spent
        level = self._charging.by_measurement(
            sensor, approach.pose, partial(itinerary.level, sensor)
        )
        given = watch.holds(sensor) - held
        itinerary.learn_from_stop(sensor, approach, given, watch.ledger.spent - spent)
        if sensor.is_full(watch.holds(sensor)):
            return "the sensor is full", level
        share = watch.holds(sensor) / sensor.capacity
        return f"it holds {100 * share:.0f} %, and further energy earns more elsewhere", level

    def _visit_as_the_paper(self, sensor: Sensor) -> tuple[str, float]:
        charger, pose = self._state.scenario.charger, self._watch.site.stand_off(sensor)
        if pose is None:
            raise NotChargingError("there is no way to it")
        self._arrive(sensor, Approach(pose, pose, 0.0, 0.0), adjusts=False)
        self._charging.for_dwell(sensor, charger.charge_cost * sensor.need / charger.transmit_power)
        return "the planned time is over", sensor.capacity

    def _arrive(self, sensor: Sensor, approach: Approach, *, adjusts: bool) -> None:
        if fault := driving.drive_to_stop(self._watch, sensor, approach, adjusts=adjusts):
            raise NotChargingError(fault)
        self._watch.enter("charging", sensor.id)

    def _finish(self, outcome: str, message: str) -> journal.Event:
        watch, state = self._watch, self._state
        watch.record("progress")  # so that the state has the last joules heard of
        if state.skipped:
            stops = len(state.skipped) + len(state.charged)
            message += f"; {skips_in_words(state.skipped, stops)}"
        allocation, utility = allocate(state.scenario, state.delivered())
        return watch.record(
            "end",
            outcome=outcome,
            message=message,
            returned=watch.is_home(),
            allocation=allocation,
            utility=utility,
        )
