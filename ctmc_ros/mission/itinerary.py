"""The stops to come: planned at the start, and again when the plan no longer fits the facts."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.mission.watch import Interruption, Watch
from ctmc_ros.model.costs import Costs, paper_costs, real_costs
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import Plan, task_utilities
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.planning.planner import allocate
from ctmc_ros.site.pricing import charge_energy

_TRUST_IN_CHARGE_COST = 4.0  # stops that the rated cost counts for against measured ones
_DRIFT = 0.4  # of a stop's cost; a tour that is further than this from the budget is replanned
_STATE_CHANGE = 0.15  # of a sensor's capacity
_OVERRUN, _THRIFT = 0.9, 0.3  # of a typical charge
_LEAST_CHARGE = 0.1  # of the need; a stop is not made for less
_SURPLUS_RETURN = 0.8  # what joules that no stop is planned for will earn, likewise
_USABLE_SURPLUS = 1.5  # mean stops
_NEGLIGIBLE = 1e-9
_MARGINAL_RETURN = 0.85  # what the last joules of a tour earn, as a share of its average


class Itinerary:
    def __init__(self, watch: Watch) -> None:
        self._watch, self._state, self._scenario = watch, watch.state, watch.scenario
        needs = [sensor.need for sensor in self._scenario.sensors]
        typical_charge = real_costs(self._scenario).charge_cost * fmean(needs or [0.0])
        self._rated_for_charging = self._spent_on_charging = _TRUST_IN_CHARGE_COST * typical_charge
        self._typical_charge = typical_charge
        self._held_when_planned: dict[str, float] | None = None
        self._surplus_when_planned = 0.0
        self._skips_when_planned = 0

    def plan_as_the_paper(self) -> None:
        costs = replace(paper_costs(self._scenario), stand_off=True)
        self._adopt(self._ask(self._scenario, costs, first=True), "start")

    def keep_up_to_date(self) -> None:
        """Raises PlanningError only if there has never been a plan."""
        reason = self._reason_to_replan()
        if reason is None:
            return
        self._watch.enter("planning")
        try:
            self._replan(reason)
        except PlanningError as error:
            if self._state.planned_utility is None:
                raise
            self._watch.record("no_plan", reason=str(error))
        self._held_when_planned = {s.id: self._watch.holds(s) for s in self._candidates()}
        self._surplus_when_planned = self._surplus(self._state.tour)
        self._skips_when_planned = len(self._state.skipped)

    def learn_from_stop(self, rated: float, spent: float) -> None:
        """What a stop's charge should have cost by `rated_cost`, and what it did."""
        self._rated_for_charging += rated
        self._spent_on_charging += spent

    def rated_cost(self, sensor: Sensor, pose: Pose) -> float:
        return charge_energy(self._scenario, self._now(sensor), pose, real_costs(self._scenario))

    def affords(self, sensor: Sensor, pose: Pose) -> bool:
        """Whether the car can go there, give a useful part of the charge, and get home."""
        costs = self._costs()
        charge = charge_energy(self._scenario, self._now(sensor), pose, costs)
        return self._surplus([sensor.id]) + charge >= _LEAST_CHARGE * charge

    def worth(self, sensor: Sensor) -> float:
        """The most joules that filling the sensor in hand may take and still beat other uses."""
        later = self._state.tour[1:]
        with_it = self._utility([sensor.id, *later])
        gain, whole_gain = with_it - self._utility(later), with_it - self._utility([])
        if gain <= _NEGLIGIBLE * with_it:
            return 0.0
        worth = gain / whole_gain * self._costs().budget / _MARGINAL_RETURN
        all_planned = len(self._candidates()) == len(self._state.tour)
        return max(worth, self._surplus(later)) if all_planned else worth

    def _reason_to_replan(self) -> str | None:
        if self._state.planned_utility is None:
            return "start"
        candidates = self._candidates()
        if not candidates:
            return None
        if self._held_when_planned is None:
            return "the mission was resumed"
        if len(self._state.skipped) > self._skips_when_planned:
            return f"{list(self._state.skipped)[-1]} was skipped"
        if any(
            abs(self._watch.holds(sensor) - self._held_when_planned[sensor.id])
            > _STATE_CHANGE * sensor.capacity
            for sensor in candidates
        ):
            return "sensor states changed"
        if not self._state.tour:
            return "energy is left"
        stop = self._costs().stop_cost + self._typical_charge
        if abs(self._surplus(self._state.tour) - self._surplus_when_planned) > _DRIFT * stop:
            return "costs drifted"
        return None

    def _replan(self, reason: str) -> None:
        costs, tour, remainder = self._costs(), self._state.tour, self._remainder()
        first = self._state.planned_utility is None
        # A part charge is useful too, so a tour may overrun by most of its last one. The first
        # plan is the mission's promise, and may not.
        budget = costs.budget + (0.0 if first else _OVERRUN * self._typical_charge)
        plan = self._ask(remainder, replace(costs, budget=budget), first=first)
        # The planner spends any surplus for the least gain, though it may buy a stop later.
        can_buy = len(plan.stops) + len(plan.unreachable) < len(remainder.sensors)
        while plan.stops and can_buy:
            budget = plan.energy + costs.reserve - _THRIFT * self._typical_charge
            if budget <= costs.budget - self._watch.spare():
                break
            thrifty = self._ask(remainder, replace(costs, budget=budget), first=False)
            fewer = len(thrifty.stops) < len(plan.stops)
            if (first and fewer) or self._prospect(thrifty.tour) <= self._prospect(plan.tour):
                break
            plan = thrifty
        # A quick search can miss the tour in hand.
        if not tour or self._prospect(plan.tour) > self._prospect(tour):
            self._adopt(plan, reason)

    def _prospect(self, tour: Sequence[str]) -> float:
        """A tour's utility, less the charge that it cannot afford or plus a use for its surplus."""
        utility, surplus = self._utility(tour), self._surplus(tour)
        gain = utility - self._utility([])
        if surplus < 0:
            return utility + gain * surplus / max(len(tour) * self._typical_charge, -surplus)
        # A surplus pays only through the luck of later stops, so little near the end.
        share = _SURPLUS_RETURN * len(tour) / (len(tour) + 1)
        budget = max(self._costs().budget, _NEGLIGIBLE)
        # Beyond a few stops' worth, a surplus shows that the budget is not what limits the tour.
        usable = min(surplus, _USABLE_SURPLUS * (budget - surplus) / max(len(tour), 1))
        return utility + share * gain * usable / budget

    def _ask(self, scenario: Scenario, costs: Costs, *, first: bool) -> Plan:
        watch = self._watch
        start = watch.pose()
        if self._state.planned_utility is None and watch.is_home():
            start = self._scenario.depot
        request = PlanRequest(scenario, costs, start, first)
        try:
            return watch.robot.planner.plan(request, watch.interrupted)
        except PlanningError:
            if watch.interrupted():
                raise Interruption from None
            raise
        finally:
            watch.account()

    def _adopt(self, plan: Plan, reason: str) -> None:
        self._watch.record(
            "plan",
            reason=reason,
            algorithm=plan.algorithm,
            tour=list(plan.tour),
            utility=plan.utility,
            allocation=plan.allocation,
            travel_energy=plan.travel_energy,
            charge_energy=plan.charge_energy,
            path=[[round(value, 3) for value in pose] for pose in plan.path],
            unreachable=list(plan.unreachable),
        )

    def _costs(self) -> Costs:
        costs = self._watch.costs()
        rated = self._rated_for_charging
        ratio = self._spent_on_charging / rated if rated > 0 else 1.0
        return replace(costs, charge_cost=costs.charge_cost * ratio)

    def _candidates(self) -> list[Sensor]:
        """Those not yet done with; a stop that was interrupted is still in the tour."""
        state = self._state
        done = {*state.charged, *state.skipped} - set(state.tour)
        return [sensor for sensor in self._scenario.sensors if sensor.id not in done]

    def _now(self, sensor: Sensor) -> Sensor:
        return replace(sensor, residual=self._watch.holds(sensor))

    def _remainder(self) -> Scenario:
        """The sensors still to visit, and what the charged ones leave of the tasks."""
        sensors = [self._now(sensor) for sensor in self._candidates()]
        ids = {sensor.id for sensor in sensors}
        delivered = {key: held for key, held in self._state.delivered().items() if key not in ids}
        earned = task_utilities(self._scenario.tasks, allocate(self._scenario, delivered)[0])
        tasks = tuple(
            replace(
                task,
                threshold=max(task.threshold - earned[task.id], 0.0),
                weights={key: weight for key, weight in task.weights.items() if key in ids},
            )
            for task in self._scenario.tasks
        )
        return replace(self._scenario.with_sensors(sensors), tasks=tasks)

    def _utility(self, tour: Sequence[str]) -> float:
        """At the end of the mission, if these sensors are filled as well."""
        by_id = self._scenario.sensor_by_id
        held = {key: self._watch.holds(by_id[key]) for key in self._state.charged}
        return allocate(self._scenario, held | {key: by_id[key].capacity for key in tour})[1]

    def _surplus(self, tour: Sequence[str]) -> float:
        """Joules beyond the reserve that are left after these stops and the way home."""
        watch, costs = self._watch, self._costs()
        here, cost = watch.pose(), 0.0
        for sensor_id in tour:
            sensor = self._scenario.sensor_by_id[sensor_id]
            pose = watch.site.stand_off(sensor) or here
            cost += watch.leg_cost(here, pose, costs)
            cost += charge_energy(self._scenario, self._now(sensor), pose, costs)
            here = pose
        cost += watch.leg_cost(here, self._scenario.depot, costs)
        return costs.budget - costs.reserve - cost
