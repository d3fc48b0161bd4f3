"""A mission's `TourPlanner` that plans in the same process, without ROS."""

from collections.abc import Callable
from dataclasses import replace

from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.plan import Plan
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import Job, plan_on_site
from ctmc_ros.site.site import Site

_REPLAN_ITERATIONS = 60  # a fixed count, because a time limit would make runs differ
_FIRST_PLANS_KEPT = 4  # covers open and closed loop, each with and without a battery gauge


class LocalPlanner:
    """Caches first plans, so that the runs of one scenario share them."""

    def __init__(self, site: Site, options: Options) -> None:
        self._site, self._options = site, options
        self._first_plans: list[tuple[PlanRequest, Plan]] = []

    def plan(self, request: PlanRequest, interrupted: Callable[[], bool]) -> Plan:
        for known, plan in self._first_plans:
            if known == request:
                return plan
        options = self._options
        if not request.first:
            options = replace(options, max_iterations=_REPLAN_ITERATIONS)
        job = Job(
            request.scenario,
            request.costs,
            request.start,
            options,
            request.visited,
            request.earlier_tour,
        )
        try:
            plan = plan_on_site(self._site, job)
        except InputError as error:
            raise PlanningError(str(error)) from None
        if request.first:
            self._first_plans = [(request, plan), *self._first_plans[: _FIRST_PLANS_KEPT - 1]]
        return plan
