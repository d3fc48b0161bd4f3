"""The mission: plan, then drive and charge stop by stop, and come home."""

import contextlib
import enum
from collections.abc import Callable
from datetime import datetime, timezone
from functools import partial

from ctmc_ros.mission import driving, homing, journal
from ctmc_ros.mission.charging import Charging, NotChargingError
from ctmc_ros.mission.itinerary import Itinerary
from ctmc_ros.mission.narration import Cause, describe, explain, skips_in_words
from ctmc_ros.mission.protocols import PlanningError, Robot, RobotError
from ctmc_ros.mission.reasons import ANOTHER_CAR_IN_THE_WAY, Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.watch import PROGRESS_PERIOD, Interruption, Watch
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
            outcome, cause = self._steps()
        except RobotError as error:
            outcome, cause = "failed", explain(Reason.ROBOT_FAULT, error=error)
        except PlanningError as error:
            outcome, cause = "failed", explain(Reason.NO_PLAN, error=error)
        finally:
            with contextlib.suppress(RobotError):
                self._watch.halt()
            if self._robot.traffic:
                self._robot.traffic.end()
        self._watch.record("progress")  # so that the state has the last joules heard of
        journal_fault = self._watch.journal_fault
        ending = self._record_ending(outcome, cause)
        if self._watch.journal_fault is not journal_fault:  # the ending itself was not written
            ending = self._record_ending(outcome, cause)
        return ending

    def _steps(self) -> tuple[str, Cause]:
        watch, state, requests = self._watch, self._state, self._requests
        while not requests.cancel:
            try:
                if state.homeward is None and (reason := watch.reason_to_return()):
                    watch.pause_overruled = reason is Reason.BATTERY_LOW
                    watch.turn_home(reason)
                elif watch.pause_wanted():
                    self._wait()
                elif watch.asked_aside and state.homeward is None:
                    driving.step_aside(watch)
                elif state.homeward is None:
                    self._next_stop()
                elif fault := homing.drive_home(watch):
                    cause = explain(Reason.CANNOT_GET_HOME, why=fault.text)
                    if fault.code in ANOTHER_CAR_IN_THE_WAY:
                        cause = cause._replace(code=Reason.BLOCKED_BY_CAR)
                    return "failed", cause
                else:
                    return self._outcome_at_home(state.homeward)
            except Interruption:
                watch.halt()
                if state.homeward is None and watch.spare() < 0:
                    watch.turn_home(Reason.BUDGET)
        return "cancelled", explain(requests.cancel)

    def _outcome_at_home(self, reason: Reason) -> tuple[str, Cause]:
        state, cause = self._state, Cause(reason, f"the car is home, as {describe(reason)}")
        if reason not in (Reason.TOUR_DONE, Reason.BUDGET):
            return "recalled", cause
        plan = state.first_plan
        if state.charged or plan is None:
            return "completed", cause
        if plan["unreachable"] and not plan["tour"] and not state.delivered():
            return "failed", explain(Reason.NOTHING_REACHABLE, count=len(plan["unreachable"]))
        if plan["tour"]:
            return "failed", explain(Reason.NOTHING_CHARGED, why=cause.text)
        return "completed", cause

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
            watch.turn_home(Reason.TOUR_DONE)
            return
        sensor = self._itinerary.next_sensor()
        visit = self._visit if self._policy is Policy.CLOSED_LOOP else self._visit_as_the_paper
        try:
            reason, level = visit(sensor)
        except NotChargingError as error:
            watch.switch_off()
            kind = "leave" if sensor.id in state.charged else "skip"
            watch.record(kind, error.cause, sensor=sensor.id)
        else:
            watch.switch_off()
            watch.record("leave", reason, level=level)

    def _visit(self, sensor: Sensor) -> tuple[Cause, float]:
        """Says why the car leaves, and the joules that the sensor was meant to hold."""
        watch, itinerary = self._watch, self._itinerary
        approach = itinerary.approach(sensor)
        if approach is None:
            raise NotChargingError(explain(Reason.NO_PATH))
        if not itinerary.affords(sensor, approach):
            raise NotChargingError(explain(Reason.NOT_AFFORDABLE))
        itinerary.announce(sensor, approach)
        self._arrive(sensor, approach, adjusts=True)
        held, spent = watch.holds(sensor), watch.ledger.spent
        level = self._charging.by_measurement(
            sensor, approach.pose, partial(itinerary.level, sensor)
        )
        given = watch.holds(sensor) - held
        itinerary.learn_from_stop(sensor, approach, given, watch.ledger.spent - spent)
        if sensor.is_full(watch.holds(sensor)):
            return explain(Reason.SENSOR_FULL), level
        share = watch.holds(sensor) / sensor.capacity
        return explain(Reason.SHARE_DELIVERED, percent=100 * share), level

    def _visit_as_the_paper(self, sensor: Sensor) -> tuple[Cause, float]:
        charger, pose = self._state.scenario.charger, self._watch.site.stand_off(sensor)
        if pose is None:
            raise NotChargingError(explain(Reason.NO_PATH))
        self._arrive(sensor, Approach(pose, pose, 0.0, 0.0), adjusts=False)
        self._charging.for_dwell(sensor, charger.charge_cost * sensor.need / charger.transmit_power)
        return explain(Reason.DWELL_OVER), sensor.capacity

    def _arrive(self, sensor: Sensor, approach: Approach, *, adjusts: bool) -> None:
        if fault := driving.drive_to_stop(self._watch, sensor, approach, adjusts=adjusts):
            raise NotChargingError(fault)
        self._watch.enter("charging", sensor.id)

    def _record_ending(self, outcome: str, cause: Cause) -> journal.Event:
        watch, state = self._watch, self._state
        code, message = cause
        if fault := watch.journal_fault:
            outcome, code, message = "failed", fault.code, f"{fault.text}; {message}"
        # A failed mission may be resumed without a person, so no fault may hide a cancel.
        if cancel := self._requests.cancel:
            if cause.code is not cancel:
                message = f"{describe(cancel)}; {message}"
            outcome, code = "cancelled", cancel
        if state.skipped:
            stops = len(state.skipped) + len(state.charged)
            message += f"; {skips_in_words(state.skipped, state.skip_reasons, stops)}"
        allocation, utility = allocate(state.scenario, state.delivered())
        return watch.record(
            "end",
            outcome=outcome,
            code=code.value,
            message=message,
            returned=watch.is_home(),
            allocation=allocation,
            utility=utility,
        )
