"""The tour in progress: its plan, when to replan it, and how much each stop may give."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ctmc_ros.mission.allowance import LEAST_CHARGE
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Interruption
from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.plan import Plan, task_utilities
from ctmc_ros.model.problem import weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import approach_energy, charge_price
from ctmc_ros.planning.allocation import allocate
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.site.approaches import Approach, approaches_on

_PRIOR_STOPS = 4.0  # the rated cost of charging has the weight of this many measured stops
# The car replans when the energy expected to be left after the tour has drifted by more than both
# of these: a share of the remaining budget per stop, and a share of the whole remaining budget.
_DRIFT_OF_A_STOP, _DRIFT_OF_THE_BUDGET = 0.25, 0.04
_ENERGY_CHANGE = 0.15  # the car replans if a sensor's energy changes by this share of its capacity
# Below this share of the planned power, a stop may be cut short to save energy for an extra stop.
_WEAK_POWER = 0.7
_MARGINAL_UTILITY = 0.75  # an extra stop's utility per joule, as a share of the tour's average
# If the next stop must wait for another car's beam, the car chooses among this many coming stops.
_STOPS_TO_CHOOSE_FROM = 4


class TourInProgress:
    def __init__(self, mission: MissionContext) -> None:
        self._mission, self._state, self._scenario = mission, mission.state, mission.scenario
        self._stored, self._allowance = mission.recorder.stored_energy, mission.budget.allowance
        self._charge_ratio = 1.0  # the ratio of the measured to the rated cost of charging
        self._stops_measured = _PRIOR_STOPS
        self._stored_when_planned: dict[str, float] | None = None
        self._surplus_when_planned = 0.0
        self._skipped_when_planned: list[str] = []
        self._retries_when_planned = self._state.retries.copy()
        self._extra_stop_utility = 0.0  # the utility per joule that an unplanned stop would earn

    def plan_open_loop(self) -> None:
        request = PlanRequest(self._scenario, paper_costs(self._scenario), self._start_pose(), True)
        self._adopt(self._ask_planner(request), explain(Reason.FIRST_PLAN))

    def replan_if_needed(self) -> None:
        """A failed replan keeps the current tour. A failed first plan raises PlanningError."""
        state, reason = self._state, self._reason_to_replan()
        if reason is None:
            return
        self._mission.recorder.enter("planning")
        first = state.first_plan is None
        costs = self._mission.budget.costs(trust_ratings=True) if first else self._costs()
        done = tuple(key for key in (*state.charged, *state.skipped) if key not in state.tour)
        request = PlanRequest(
            self._current_scenario(), costs, self._start_pose(), first, done, tuple(state.tour)
        )
        if not first:  # by now the car knows how long it would wait for other cars to get home
            reserve = costs.reserve + self._mission.traffic.reserve.expected_waiting()
            request = replace(request, costs=replace(costs, reserve=reserve))
        try:
            plan = self._ask_planner(request)
            if first and plan.stops and not self._can_set_out(request.start, plan):
                costs = self._costs()
                plan = self._ask_planner(replace(request, costs=costs))
        except PlanningError as error:
            if first:
                raise
            self._mission.recorder.record("no_plan", explain(Reason.NO_PLAN, error=error))
        else:
            if first or plan.stops or state.tour:
                self._adopt(plan, reason)
            self._extra_stop_utility = self._utility_of_another_stop(plan)
        self._stored_when_planned = {s.id: self._stored(s) for s in self._candidates()}
        self._surplus_when_planned = self._surplus(costs)
        self._skipped_when_planned = self._skipped()
        self._retries_when_planned = state.retries.copy()

    def next_sensor(self) -> Sensor:
        """The tour's first sensor, unless putting it off costs less than waiting for its beam."""
        tour, waiting_cost = self._state.tour, self._mission.traffic.waiting_cost
        stops = self._stops(tour)
        if not stops or not waiting_cost(stops[0][1]):
            return self._scenario.sensor_by_id[tour[0]]
        costs, here, approaches = self._costs(), self._mission.pose(), [each for _, each in stops]

        def left_with_first(at: int) -> float:
            order = [approaches[at], *approaches[:at], *approaches[at + 1 :]]
            return self._allowance.left_for_charging(here, order, costs) - waiting_cost(order[0])

        return stops[max(range(min(len(stops), _STOPS_TO_CHOOSE_FROM)), key=left_with_first)][0]

    def approach(self, sensor: Sensor) -> Approach | None:
        """The approach nearest to the planned pose, or the default approach if none is planned."""
        options = self._mission.traffic.free_approaches(
            approaches_on(self._mission.site).to(sensor)
        )
        stop = self._state.stops.get(sensor.id)
        if stop is None or not options:
            return options[0] if options else None
        return min(options, key=lambda each: distance(each.pose, stop.pose))

    def another_approach(self, sensor: Sensor, tried: list[Approach]) -> Approach | None:
        """A clear and affordable approach, if the lidar shows something on the last one tried."""
        mission, view = self._mission, self._mission.lookout.view()
        if view is None or view.has_room_at(tried[-1].begin):
            return None
        options = mission.traffic.free_approaches(approaches_on(mission.site).to(sensor))
        untried = (each for each in options if each not in tried)
        clear = (each for each in untried if view.has_room_at(each.begin, each.pose))
        return next((each for each in clear if self.can_afford(sensor, each)), None)

    def can_afford(self, sensor: Sensor, approach: Approach, waiting: float = 0.0) -> bool:
        """Whether the car can go there, give a useful part of the charge, and get home.

        `waiting` is the joules that it would spend before it sets off.
        """
        costs = self._costs()
        left = self._allowance.left_for_charging(self._mission.pose(), [approach], costs)
        return left - waiting >= LEAST_CHARGE * self._planned_charge(sensor, approach, costs)

    def level(self, sensor: Sensor, stored_power: float | None) -> float:
        """The joules to leave in the current stop's sensor, which is storing `stored_power` watts.

        The rest of the budget is divided anew between this stop and the later stops. Without a
        measured power, the planned level is returned.
        """
        if stored_power is None:
            return self._state.level(sensor.id)
        mission, costs, scenario = self._mission, self._costs(), self._scenario
        later = self._stops([key for key in self._state.tour if key != sensor.id])
        to_charge = [sensor, *(each for each, _ in later)]
        # Sensors that need no stop still contribute to the tasks, and so lower a charge's worth.
        serving = set(self._state.delivered()) - {each.id for each in to_charge}
        sensors = [*to_charge, *(scenario.sensor_by_id[key] for key in sorted(serving))]
        stored = np.array([self._stored(each) for each in sensors])
        # By sensor: the joules that it can still take, and what the car spends per joule stored.
        needs, prices = np.zeros(len(sensors)), np.zeros(len(sensors))
        needs[: len(to_charge)] = [each.capacity - self._stored(each) for each in to_charge]
        prices[0] = mission.vehicle.energy.charging_power / max(stored_power, 1e-12)
        for row, (_, approach) in enumerate(later, start=1):
            prices[row] = charge_price(scenario, costs, approach.stored_power)
        budget = self._allowance.left_for_charging(
            mission.pose(), [each for _, each in later], costs
        )
        thresholds = np.array([task.threshold for task in scenario.tasks], dtype=float)
        weights = weight_matrix(sensors, scenario.tasks)
        planned = self.approach(sensor)
        if later and planned is not None and stored_power < _WEAK_POWER * planned.stored_power:
            # Joules saved here could pay for an extra stop. That stop is modelled as one more
            # sensor with a task of its own.
            weights = block_diag(weights, self._extra_stop_utility)
            extra = min(prices[0] * needs[0], max(budget, 0.0))
            thresholds = np.append(thresholds, extra * weights[-1, -1])
            stored, needs = np.append(stored, 0), np.append(needs, extra)
            prices = np.append(prices, 1)
        given = best_charges(weights, thresholds, stored, needs, prices, budget).given[0]
        return sensor.capacity if given >= needs[0] * (1 - 1e-6) else float(stored[0] + given)

    def learn_from_stop(
        self, sensor: Sensor, approach: Approach, given: float, spent: float
    ) -> None:
        """Correct the cost of charging: the sensor gained `given` J and the car used `spent` J."""
        costs = self._mission.budget.costs()
        rated = given * charge_price(self._scenario, costs, approach.stored_power)
        if rated > 0:
            weight = min(given / sensor.capacity, 1.0)
            self._stops_measured += weight
            ratio = max(spent - approach_energy(approach.metres, costs), 0.0) / rated
            self._charge_ratio += (ratio - self._charge_ratio) * weight / self._stops_measured

    def _can_set_out(self, start: Pose, plan: Plan) -> bool:
        account, by_id = self._mission.vehicle.energy, self._scenario.sensor_by_id
        covers = self._allowance.covers_first_stop
        return any(covers(start, by_id[key], account) for key in plan.tour)

    def _utility_of_another_stop(self, plan: Plan) -> float:
        """The utility per joule that an extra stop would earn.

        It is 0 unless a task below its threshold could use a sensor that the plan leaves out.
        """
        earned = task_utilities(self._scenario.tasks, plan.allocation)
        unmet = [task for task in self._scenario.tasks if earned[task.id] < 0.99 * task.threshold]
        left_out = {s.id for s in self._candidates()} - {*plan.tour, *plan.unreachable}
        if not any(task.weights.get(key) for task in unmet for key in left_out):
            return 0.0
        served = allocate(self._scenario, self._state.delivered())[1]
        gain = max((plan.forecast or plan.utility) - served, 0.0)
        return _MARGINAL_UTILITY * gain / max(plan.energy, 1e-9)

    def _reason_to_replan(self) -> Cause | None:
        state = self._state
        if state.first_plan is None:
            return explain(Reason.FIRST_PLAN)
        candidates = self._candidates()
        if not candidates:
            return None
        if self._stored_when_planned is None:
            return explain(Reason.RESUMED)
        if reopened := state.retries - self._retries_when_planned:
            return explain(Reason.COMING_BACK, sensor=next(iter(reopened)))
        if skipped := [key for key in self._skipped() if key not in self._skipped_when_planned]:
            return explain(Reason.STOP_SKIPPED, sensor=skipped[-1])
        if any(
            abs(self._stored(sensor) - self._stored_when_planned[sensor.id])
            > _ENERGY_CHANGE * sensor.capacity
            or (sensor.id in state.tour and sensor.is_full(self._stored(sensor)))
            for sensor in candidates
        ):
            return explain(Reason.SENSORS_CHANGED)
        costs = self._costs()
        surplus = self._surplus(costs)
        if not state.tour:
            return explain(Reason.ENERGY_LEFT) if surplus > costs.stop_cost else None
        share = max(_DRIFT_OF_A_STOP / len(state.tour), _DRIFT_OF_THE_BUDGET)
        drift = abs(surplus - self._surplus_when_planned)
        return explain(Reason.COSTS_DRIFTED) if drift > share * costs.budget else None

    def _surplus(self, costs: Costs) -> float:
        """Joules beyond the reserve that would be left after the whole tour."""
        stops = self._stops(self._state.tour)
        left = self._allowance.left_for_charging(
            self._mission.pose(), [each for _, each in stops], costs
        )
        return left - sum(self._planned_charge(*stop, costs) for stop in stops)

    def _ask_planner(self, request: PlanRequest) -> Plan:
        mission = self._mission
        try:
            return mission.robot.planner.plan(request, mission.interruptions.pending)
        except PlanningError:
            if mission.interruptions.pending():
                raise Interruption from None
            raise
        finally:
            mission.measure()

    def _adopt(self, plan: Plan, reason: Cause) -> None:
        def rounded(pose: Pose) -> list[float]:
            return [round(value, 3) for value in pose]

        details = {}
        if self._state.first_plan is None:
            by_id, why = self._scenario.sensor_by_id, self._mission.site.why_unreachable
            details["left_out"] = {key: why(by_id[key]) for key in plan.unreachable}
        self._mission.recorder.record(
            "plan",
            reason,
            algorithm=plan.algorithm,
            tour=list(plan.tour),
            stops=[{"pose": rounded(stop.pose), "energy": stop.energy} for stop in plan.stops],
            utility=plan.utility,
            forecast=plan.forecast,
            allocation=plan.allocation,
            travel_energy=plan.travel_energy,
            charge_energy=plan.charge_energy,
            path=[rounded(pose) for pose in plan.path],
            unreachable=list(plan.unreachable),
            **details,
        )

    def _start_pose(self) -> Pose:
        setting_off = self._state.first_plan is None and self._mission.vehicle.is_home()
        return self._scenario.depot if setting_off else self._mission.pose()

    def _costs(self) -> Costs:
        costs = self._mission.budget.costs()
        return replace(costs, charge_cost=costs.charge_cost * self._charge_ratio)

    def _candidates(self) -> list[Sensor]:
        """The sensors that a new plan may visit. An interrupted stop is still in the tour."""
        state = self._state
        done = {*state.delivered(), *state.skipped} - set(state.tour)
        return [sensor for sensor in self._scenario.sensors if sensor.id not in done]

    def _skipped(self) -> list[str]:
        """The ids of the skipped sensors, without those that are back on the tour."""
        return [key for key in self._state.skipped if key not in self._state.tour]

    def _current_scenario(self) -> Scenario:
        """The scenario with the energy that sensors store now. A skipped sensor counts as empty."""
        skipped = self._skipped()
        sensors = [
            replace(sensor, residual=0.0 if sensor.id in skipped else self._stored(sensor))
            for sensor in self._scenario.sensors
        ]
        return replace(self._scenario, sensors=tuple(sensors))

    def _stops(self, tour: list[str]) -> list[tuple[Sensor, Approach]]:
        sensors = [self._scenario.sensor_by_id[key] for key in tour]
        return [(sensor, each) for sensor in sensors if (each := self.approach(sensor))]

    def _planned_charge(self, sensor: Sensor, approach: Approach, costs: Costs) -> float:
        need = max(self._state.level(sensor.id) - self._stored(sensor), 0.0)
        return need * charge_price(self._scenario, costs, approach.stored_power)
