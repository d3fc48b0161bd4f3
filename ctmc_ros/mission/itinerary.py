"""The stops to come: asked of the planner at the start, and again when the facts have changed."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.watch import Interruption, Watch
from ctmc_ros.model.costs import Costs, paper_costs
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.plan import Plan, task_utilities
from ctmc_ros.model.problem import weight_matrix
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import approach_energy, charge_price
from ctmc_ros.planning.allocation import allocate
from ctmc_ros.planning.real.charges import best_charges
from ctmc_ros.site.approaches import Approach, approaches_on
from ctmc_ros.traffic.passing import is_free

_TRUST_IN_CHARGE_COST = 4.0  # stops that the rated cost counts for against measured ones
_DRIFT_OF_A_STOP, _DRIFT_OF_THE_BUDGET = 0.25, 0.04  # a tour that is off by both is replanned
_STATE_CHANGE = 0.15  # of a sensor's capacity
_FEEBLE = 0.7  # of the planned power
_MARGINAL_RETURN = 0.75  # what one more stop earns for each joule, as a share of the tour's average
_STOPS_TO_CHOOSE_FROM = 4
_LEAST_CHARGE = 0.1  # of what was planned; a stop is not made for less


class Itinerary:
    def __init__(self, watch: Watch) -> None:
        self._watch, self._state, self._scenario = watch, watch.state, watch.scenario
        self._charge_ratio, self._stops_measured = 1.0, _TRUST_IN_CHARGE_COST
        self._held_when_planned: dict[str, float] | None = None
        self._surplus_when_planned, self._skips_when_planned = 0.0, 0
        self._other_stops_return = 0.0  # utility for each joule, of a stop that no plan has yet

    def plan_as_the_paper(self) -> None:
        request = PlanRequest(self._scenario, paper_costs(self._scenario), self._start(), True)
        self._adopt(self._ask(request), explain(Reason.FIRST_PLAN))

    def keep_up_to_date(self) -> None:
        """Raises PlanningError only if there has never been a plan."""
        state, reason = self._state, self._reason_to_replan()
        if reason is None:
            return
        self._watch.enter("planning")
        first = state.planned_utility is None
        costs = self._watch.costs(hopeful=True) if first else self._costs()
        done = tuple(key for key in (*state.charged, *state.skipped) if key not in state.tour)
        request = PlanRequest(
            self._as_known(), costs, self._start(), first, done, tuple(state.tour)
        )
        try:
            plan = self._ask(request)
        except PlanningError as error:
            if first:
                raise
            self._watch.record("no_plan", explain(Reason.NO_PLAN, error=error))
        else:
            if first or plan.stops or state.tour:
                self._adopt(plan, reason)
            self._other_stops_return = self._return_of_another_stop(plan)
        self._held_when_planned = {s.id: self._watch.holds(s) for s in self._candidates()}
        self._surplus_when_planned = self._surplus(costs)
        self._skips_when_planned = len(state.skipped)

    def next_sensor(self) -> Sensor:
        """The tour's first, unless it costs less to put that off than to wait for another beam."""
        tour, link = self._state.tour, self._watch.robot.traffic
        stops = self._stops(tour) if link and self._scenario.charger.parked_power else []
        if not stops or not self._waiting_cost(stops[0][1]):
            return self._scenario.sensor_by_id[tour[0]]
        costs, here, approaches = self._costs(), self._watch.pose(), [each for _, each in stops]

        def left_with_first(at: int) -> float:
            order = [approaches[at], *approaches[:at], *approaches[at + 1 :]]
            return self._left_for_charging(order, here, costs) - self._waiting_cost(order[0])

        return stops[max(range(min(len(stops), _STOPS_TO_CHOOSE_FROM)), key=left_with_first)][0]

    def announce(self, sensor: Sensor, approach: Approach) -> None:
        """Tell the other cars what this stop will light, and until when."""
        if link := self._watch.robot.traffic:
            need = max(self._state.level(sensor.id) - self._watch.holds(sensor), 0.0)
            seconds = self._time_to(approach) + need / max(approach.stored_power, 1e-12)
            link.intend(link.beams.lit_from(approach.begin), seconds)

    def approach(self, sensor: Sensor) -> Approach | None:
        """The planned one. A journal from before plans had poses gets the usual one."""
        options = approaches_on(self._watch.site).to(sensor)
        if link := self._watch.robot.traffic:
            parked = link.parked()
            options = [each for each in options if is_free(each, link.room, parked)] or options
        stop = self._state.stops.get(sensor.id)
        if stop is None or not options:
            return options[0] if options else None
        return min(options, key=lambda each: distance(each.pose, stop.pose))

    def affords(self, sensor: Sensor, approach: Approach) -> bool:
        """Whether the car can go there, give a useful part of the charge, and get home."""
        costs = self._costs()
        left = self._left_for_charging([approach], self._watch.pose(), costs)
        return left >= _LEAST_CHARGE * self._planned_charge(sensor, approach, costs)

    def level(self, sensor: Sensor, stored_power: float | None) -> float:
        """The joules to leave in the sensor in hand, now that it stores so many watts."""
        if stored_power is None:
            return self._state.level(sensor.id)
        watch, costs, scenario = self._watch, self._costs(), self._scenario
        later = self._stops([key for key in self._state.tour if key != sensor.id])
        stops = [sensor, *(each for each, _ in later)]
        serving = set(self._state.delivered()) - {each.id for each in stops}
        sensors = [*stops, *(scenario.sensor_by_id[key] for key in sorted(serving))]
        held = np.array([watch.holds(each) for each in sensors])
        room, prices = np.zeros(len(sensors)), np.zeros(len(sensors))
        room[: len(stops)] = [each.capacity - watch.holds(each) for each in stops]
        prices[0] = watch.ledger.charging_power / max(stored_power, 1e-12)
        prices[1 : len(stops)] = [charge_price(scenario, costs, a.stored_power) for _, a in later]
        budget = self._left_for_charging([each for _, each in later], watch.pose(), costs)
        thresholds = np.array([task.threshold for task in scenario.tasks], dtype=float)
        weights = weight_matrix(sensors, scenario.tasks)
        planned = self.approach(sensor)
        if later and planned is not None and stored_power < _FEEBLE * planned.stored_power:
            # Joules saved here could buy another stop, which enters as one more sensor.
            weights = block_diag(weights, self._other_stops_return)
            extra = min(prices[0] * room[0], max(budget, 0.0))
            thresholds = np.append(thresholds, extra * weights[-1, -1])
            held, room, prices = np.append(held, 0), np.append(room, extra), np.append(prices, 1)
        given = best_charges(weights, thresholds, held, room, prices, budget).given[0]
        return sensor.capacity if given >= room[0] * (1 - 1e-6) else float(held[0] + given)

    def learn_from_stop(
        self, sensor: Sensor, approach: Approach, given: float, spent: float
    ) -> None:
        """Giving so many joules, aiming included, took `spent` from the budget."""
        costs = self._watch.costs()
        rated = given * charge_price(self._scenario, costs, approach.stored_power)
        if rated > 0:
            weight = min(given / sensor.capacity, 1.0)
            self._stops_measured += weight
            ratio = max(spent - approach_energy(approach.metres, costs), 0.0) / rated
            self._charge_ratio += (ratio - self._charge_ratio) * weight / self._stops_measured

    def _waiting_cost(self, approach: Approach) -> float:
        link = self._watch.robot.traffic
        assert link is not None
        lit = link.beams.lit_from(approach.begin)
        busy = max((other.busy_for for other in link.others() if other.beam & lit), default=0.0)
        return busy and max(busy - self._time_to(approach), 0) * self._scenario.charger.parked_power

    def _time_to(self, approach: Approach) -> float:
        way = self._watch.site.path_or_line(self._watch.pose(), approach.begin)
        return path_length(way) / self._scenario.charger.speed

    def _return_of_another_stop(self, plan: Plan) -> float:
        """0 unless the plan leaves out a sensor that some unmet task could use."""
        earned = task_utilities(self._scenario.tasks, plan.allocation)
        unmet = [task for task in self._scenario.tasks if earned[task.id] < 0.99 * task.threshold]
        left_out = {s.id for s in self._candidates()} - {*plan.tour, *plan.unreachable}
        if not any(task.weights.get(key) for task in unmet for key in left_out):
            return 0.0
        served = allocate(self._scenario, self._state.delivered())[1]
        gain = max((plan.forecast or plan.utility) - served, 0.0)
        return _MARGINAL_RETURN * gain / max(plan.energy, 1e-9)

    def _reason_to_replan(self) -> Cause | None:
        watch, state = self._watch, self._state
        if state.planned_utility is None:
            return explain(Reason.FIRST_PLAN)
        candidates = self._candidates()
        if not candidates:
            return None
        if self._held_when_planned is None:
            return explain(Reason.RESUMED)
        if len(state.skipped) > self._skips_when_planned:
            return explain(Reason.STOP_SKIPPED, sensor=list(state.skipped)[-1])
        if any(
            abs(watch.holds(sensor) - self._held_when_planned[sensor.id])
            > _STATE_CHANGE * sensor.capacity
            or (sensor.id in state.tour and sensor.is_full(watch.holds(sensor)))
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
        stops = self._stops(self._state.tour)
        left = self._left_for_charging([each for _, each in stops], self._watch.pose(), costs)
        return left - sum(self._planned_charge(*stop, costs) for stop in stops)

    def _ask(self, request: PlanRequest) -> Plan:
        watch = self._watch
        try:
            return watch.robot.planner.plan(request, watch.interrupted)
        except PlanningError:
            if watch.interrupted():
                raise Interruption from None
            raise
        finally:
            watch.account()

    def _adopt(self, plan: Plan, reason: Cause) -> None:
        def rounded(pose: Pose) -> list[float]:
            return [round(value, 3) for value in pose]

        self._watch.record(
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
            **({"left_out": self._why_left_out(plan)} if self._state.first_plan is None else {}),
        )

    def _why_left_out(self, plan: Plan) -> dict[str, str]:
        by_id, site = self._scenario.sensor_by_id, self._watch.site
        return {key: site.why_unreachable(by_id[key]) for key in plan.unreachable}

    def _start(self) -> Pose:
        at_first = self._state.planned_utility is None and self._watch.is_home()
        return self._scenario.depot if at_first else self._watch.pose()

    def _costs(self) -> Costs:
        costs = self._watch.costs()
        return replace(costs, charge_cost=costs.charge_cost * self._charge_ratio)

    def _candidates(self) -> list[Sensor]:
        """Those not yet done with; a stop that was interrupted is still in the tour."""
        state = self._state
        done = {*state.delivered(), *state.skipped} - set(state.tour)
        return [sensor for sensor in self._scenario.sensors if sensor.id not in done]

    def _as_known(self) -> Scenario:
        """With what sensors hold now. A skipped one cannot be counted on."""
        watch, skipped = self._watch, self._state.skipped
        sensors = [
            replace(sensor, residual=0.0 if sensor.id in skipped else watch.holds(sensor))
            for sensor in self._scenario.sensors
        ]
        return replace(self._scenario, sensors=tuple(sensors))

    def _stops(self, tour: list[str]) -> list[tuple[Sensor, Approach]]:
        sensors = [self._scenario.sensor_by_id[key] for key in tour]
        return [(sensor, each) for sensor in sensors if (each := self.approach(sensor))]

    def _planned_charge(self, sensor: Sensor, approach: Approach, costs: Costs) -> float:
        need = max(self._state.level(sensor.id) - self._watch.holds(sensor), 0.0)
        return need * charge_price(self._scenario, costs, approach.stored_power)

    def _left_for_charging(self, approaches: list[Approach], here: Pose, costs: Costs) -> float:
        """Joules beyond the reserve, less the driving to these stops and home."""
        watch, left = self._watch, costs.budget - costs.reserve
        for approach in approaches:
            left -= watch.leg_cost(here, approach.begin, costs)
            left -= approach_energy(approach.metres, costs)
            here = approach.pose
        return left - watch.way_home_cost(here, costs)
