"""The mission's `TourPlanner` in the same process."""

from collections.abc import Callable
from dataclasses import replace

from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.plan import Plan
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import Job, plan_on_site
from ctmc_ros.site.site import Site

_REPLAN_ITERATIONS = 60  # a count, where a time limit would make runs differ


class LocalPlanner:
    """It keeps the first plan, which the runs of one scenario share."""

    def __init__(self, site: Site, options: Options) -> None:
        self._site, self._options = site, options
        self._first: tuple[PlanRequest, Plan] | None = None

    def plan(self, request: PlanRequest, interrupted: Callable[[], bool]) -> Plan:
        if self._first is not None and self._first[0] == request:
            return self._first[1]
        options = self._options
        if not request.first:
            options = replace(options, max_iterations=_REPLAN_ITERATIONS)
        job = Job(request.scenario, request.costs, request.start, options)
        try:
            plan = plan_on_site(self._site, job)
        except InputError as error:
            raise PlanningError(str(error)) from None
        if request.first:
            self._first = request, plan
        return plan
