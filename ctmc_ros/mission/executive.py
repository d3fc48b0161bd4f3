"""The mission's main loop: plan, then drive and charge stop by stop, and come home."""

import contextlib
import enum
from collections.abc import Callable
from datetime import datetime, timezone
from functools import partial

from ctmc_ros.mission import coming_back, driving, homing, journal, recovery
from ctmc_ros.mission.charging import Charging, NotChargingError
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.rules import traffic_rules
from ctmc_ros.mission.narration import Cause, describe, explain, shortfalls_in_words, skips_in_words
from ctmc_ros.mission.protocols import PlanningError, Robot, RobotError
from ctmc_ros.mission.reasons import ANOTHER_CAR_IN_THE_WAY, Reason
from ctmc_ros.mission.recorder import PROGRESS_PERIOD
from ctmc_ros.mission.requests import Interruption, Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.tour import TourInProgress
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.planning.planner import allocate
from ctmc_ros.site.approaches import Approach
from ctmc_ros.site.site import Site

_MOST_SIDES = 3  # sides of a sensor that the car tries at one visit, if something stands on them


class Policy(enum.Enum):
    CLOSED_LOOP = "closed-loop"
    OPEN_LOOP = "open-loop"  # as in the paper: one plan, fixed charging times, and no aiming


class Executive:
    """Runs one mission, new or restored from a journal. Call `robot.drive.prepare` first.

    Each step starts from the state alone, so going on after a pause and after a crash are the same
    code. `start` and `resume` block until the mission is over, and return its `end` event.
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
        self._state, self._policy = state, policy
        self._requests = requests or Requests()
        self._mission = MissionContext(robot, site, state, self._requests, on_event, traffic_rules)
        self._recorder = self._mission.recorder
        self._tour = TourInProgress(self._mission)
        self._charging = Charging(self._mission)

    def start(self, *, live: bool = True) -> journal.Event:
        """Run a new mission. With `live`, sensors' known energies replace the scenario's values."""
        scenario = self._state.scenario
        for sensor_id, joules in self._mission.robot.listener.energies().items():
            if live and sensor_id in scenario.sensor_by_id:
                self._recorder.set_stored_energy(scenario.sensor_by_id[sensor_id], joules)
        self._recorder.record(
            "start",
            format=journal.FORMAT,
            date=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            policy=self._policy.value,
            scenario=scenario_to_data(scenario),
        )
        return self._run(lambda: None)

    def resume(self) -> journal.Event:
        crashed, last_pose = self._state.ending is None, self._state.pose
        self._recorder.record("resume")
        return self._run(lambda: self._count_unrecorded_energy(last_pose, crashed=crashed))

    def _count_unrecorded_energy(self, last_pose: Pose | None, *, crashed: bool) -> None:
        """Count the energy that was spent between the journal's last event and the resume.

        Nav2 may have driven on from `last_pose` by itself, and a crash loses the last events.
        """
        mission, metres = self._mission, 0.0
        if last_pose:
            metres = path_length(mission.site.path_or_line(last_pose, mission.pose()))
        seconds = metres / mission.scenario.charger.speed
        lost_seconds = 2 * PROGRESS_PERIOD if crashed else 0.0
        if self._state.phase == "charging":
            mission.vehicle.energy.add(seconds, metres, lost_seconds, driving=True)
        else:
            mission.vehicle.energy.add(seconds + lost_seconds, metres, 0.0, driving=True)

    def _run(self, prepare: Callable[[], None]) -> journal.Event:
        self._mission.traffic.begin()
        try:
            with contextlib.suppress(Interruption):
                prepare()
            outcome, cause = self._take_steps()
        except RobotError as error:
            outcome, cause = "failed", explain(Reason.ROBOT_FAULT, error=error)
        except PlanningError as error:
            outcome, cause = "failed", explain(Reason.NO_PLAN, error=error)
        finally:
            with contextlib.suppress(RobotError):
                self._mission.halt()
            self._mission.traffic.end()
        self._recorder.record("progress")  # so that the state has the sensors' last readings
        journal_fault = self._recorder.fault
        ending = self._record_ending(outcome, cause)
        if self._recorder.fault is not journal_fault:  # the ending itself was not written
            ending = self._record_ending(outcome, cause)
        return ending

    def _take_steps(self) -> tuple[str, Cause]:
        """Take one step after another, and return the mission's outcome and its cause."""
        mission, state, interruptions = self._mission, self._state, self._mission.interruptions
        while not self._requests.cancel:
            try:
                if reason := interruptions.reason_to_turn_home():
                    self._recorder.turn_home(reason)
                elif interruptions.pause_wanted():
                    self._pause()
                elif state.phase == "paused":
                    self._recorder.enter("planning" if state.homeward is None else "returning")
                elif not recovery.confirm_pose(mission):
                    if fault := recovery.relocalise(mission):
                        return "failed", fault
                elif state.homeward is None:
                    mission.traffic.step_aside_if_asked()
                    self._make_next_stop()
                elif fault := homing.drive_home(mission):
                    return "failed", _why_stranded(fault)
                elif recovery.confirm_home(mission):
                    return self._outcome_at_home(state.homeward)
            except Interruption:
                mission.halt()
                if state.homeward is None and mission.budget.spare() < 0:
                    self._recorder.turn_home(Reason.BUDGET)
        return "cancelled", explain(self._requests.cancel)

    def _outcome_at_home(self, reason: Reason) -> tuple[str, Cause]:
        state, cause = self._state, Cause(reason, f"the car is home, as {describe(reason)}")
        if self._mission.budget.overspent():
            in_a_fleet = self._mission.traffic.other_cars > 0
            return "failed", explain(Reason.OVERSPENT_WAITING if in_a_fleet else Reason.OVERSPENT)
        if reason not in (Reason.TOUR_DONE, Reason.BUDGET):
            return "recalled", cause
        plan = state.first_plan
        if plan and plan["tour"] and not state.charged:
            return "failed", explain(Reason.NOTHING_CHARGED, why=cause.text)
        if plan and plan["unreachable"] and not state.delivered():
            return "failed", explain(Reason.NOTHING_REACHABLE, count=len(plan["unreachable"]))
        return "completed", cause

    def _pause(self) -> None:
        """Stand still until an interruption, but never so long that the car is stranded.

        If the battery is low or the budget is used up, the tour ends. The pause is then overruled
        if the battery is low, or if standing still uses energy that the path home needs.
        """
        mission, state, energy = self._mission, self._state, self._mission.vehicle.energy
        self._recorder.enter("paused")
        # The gauge may show that the standing car draws power although the scenario says that it
        # does not. Less than the energy of one second's driving is taken for noise.
        noticeable = energy.spent + energy.running_power
        while True:
            mission.tick()
            if state.homeward is None:
                continue
            low = state.homeward is Reason.BATTERY_LOW or mission.robot.gauges.battery_low()
            draining = state.scenario.charger.parked_power > 0 or energy.spent > noticeable
            if low or (draining and mission.budget.is_used_up()):
                mission.interruptions.pause_overruled = True

    def _make_next_stop(self) -> None:
        mission, state = self._mission, self._state
        closed_loop = self._policy is Policy.CLOSED_LOOP
        if closed_loop:
            coming_back.reopen_due_stops(mission)
            self._tour.replan_if_needed()
        elif state.first_plan is None:
            self._tour.plan_open_loop()
        if mission.interruptions.pending():
            return
        if not state.tour:
            if not (closed_loop and coming_back.wait_for_a_stop(mission, self._tour)):
                self._recorder.turn_home(Reason.TOUR_DONE)
            return
        sensor = self._tour.next_sensor()
        visit = self._visit if closed_loop else self._visit_open_loop
        try:
            cause, level = visit(sensor)
        except NotChargingError as error:
            mission.switch_off()
            kind = "leave" if sensor.id in state.charged else "skip"
            self._recorder.record(kind, error.cause, sensor=sensor.id)
        else:
            mission.switch_off()
            self._recorder.record("leave", cause, level=level)

    def _visit(self, sensor: Sensor) -> tuple[Cause, float]:
        """Make a stop. Returns why the car leaves, and the sensor's target energy, in J."""
        tour, energy = self._tour, self._mission.vehicle.energy
        approach = tour.approach(sensor)
        if approach is None:
            raise NotChargingError(explain(Reason.NO_PATH))
        if not tour.can_afford(sensor, approach):
            raise NotChargingError(explain(Reason.NOT_AFFORDABLE))
        approach = self._arrive_from_any_side(sensor, approach)
        stored_before, spent_before = self._recorder.stored_energy(sensor), energy.spent
        level = self._charging.by_measurement(sensor, approach.pose, partial(tour.level, sensor))
        stored = self._recorder.stored_energy(sensor)
        tour.learn_from_stop(sensor, approach, stored - stored_before, energy.spent - spent_before)
        if sensor.is_full(stored):
            return explain(Reason.SENSOR_FULL), level
        return explain(Reason.SHARE_DELIVERED, percent=100 * stored / sensor.capacity), level

    def _visit_open_loop(self, sensor: Sensor) -> tuple[Cause, float]:
        charger, pose = self._state.scenario.charger, self._mission.site.stand_off(sensor)
        if pose is None:
            raise NotChargingError(explain(Reason.NO_PATH))
        self._arrive(sensor, Approach(pose, pose, 0.0, 0.0), adjusts=False)
        self._charging.for_dwell(sensor, charger.charge_cost * sensor.need / charger.transmit_power)
        return explain(Reason.DWELL_OVER), sensor.capacity

    def _arrive_from_any_side(self, sensor: Sensor, approach: Approach) -> Approach:
        """Arrive by `approach`, or by another if something stands on it. Returns the one taken."""
        tried = [approach]
        while True:
            self._mission.traffic.announce_stop(sensor, tried[-1])
            try:
                self._arrive(sensor, tried[-1], adjusts=True)
            except NotChargingError as error:
                may_go_on = error.cause.code is Reason.OBSTRUCTED and len(tried) < _MOST_SIDES
                other = self._tour.another_approach(sensor, tried) if may_go_on else None
                if other is None:
                    raise
                tried.append(other)
            else:
                return tried[-1]

    def _arrive(self, sensor: Sensor, approach: Approach, *, adjusts: bool) -> None:
        if fault := driving.drive_to_stop(self._mission, sensor, approach, adjusts=adjusts):
            raise NotChargingError(fault)
        self._recorder.enter("charging", sensor.id)

    def _record_ending(self, outcome: str, cause: Cause) -> journal.Event:
        state = self._state
        code, message = cause
        if fault := self._recorder.fault:
            outcome, code, message = "failed", fault.code, f"{fault.text}; {message}"
        # A failed mission may be resumed automatically, so a cancel takes priority over any fault.
        if cancel := self._requests.cancel:
            if cause.code is not cancel:
                message = f"{describe(cancel)}; {message}"
            outcome, code = "cancelled", cancel
        if overspent := self._mission.budget.overspent():
            budget = state.scenario.charger.budget
            message += f"; it spent {budget + overspent:.1f} J of a budget of {budget:g} J"
        if state.skipped:
            stops = len(state.skipped) + len(state.charged)
            message += f"; {skips_in_words(state.skipped, state.skip_reasons, stops)}"
        fell_short = state.fell_short()
        # The stops that are left for a resume need no words, as the message says why it ended.
        if given_up := {key: why for key, why in fell_short.items() if key in state.shortfalls}:
            message += f"; fell short: {shortfalls_in_words(given_up)}"
        allocation, utility = allocate(state.scenario, state.delivered())
        return self._recorder.record(
            "end",
            outcome=outcome,
            code=code.value,
            message=message,
            returned=self._mission.vehicle.is_home() and self._mission.localisation.is_sure(),
            allocation=allocation,
            utility=utility,
            fell_short=fell_short,
            overspent=round(overspent, 3),
        )


def _why_stranded(last_fault: Cause) -> Cause:
    blocked = last_fault.code in ANOTHER_CAR_IN_THE_WAY
    code = Reason.BLOCKED_BY_CAR if blocked else Reason.CANNOT_GET_HOME
    return Cause(code, describe(Reason.CANNOT_GET_HOME, why=last_fault.text))
