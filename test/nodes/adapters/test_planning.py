import time
from contextlib import suppress

import pytest
from rclpy.action import ActionServer
from support.scenarios import THREE, yard
from support.waiting import until

from ctmc_ros.action import PlanTour
from ctmc_ros.mission.protocols import PlanningError, PlanRequest
from ctmc_ros.model.costs import real_costs
from ctmc_ros.nodes.adapters.planning import PlannerClient


class Stalling:
    """rclpy's handle of an action client, in a thread that loses the CPU just after it sends."""

    def __init__(self, handle, call):
        self._handle, self._call = handle, call

    def __getattr__(self, name):
        def stalled(request):
            number = getattr(self._handle, name)(request)
            time.sleep(0.05)
            return number

        return stalled if name == self._call else getattr(self._handle, name)


@pytest.mark.parametrize("call", ["send_goal_request", "send_result_request"])
def test_an_answer_that_overtakes_its_request_is_not_lost(peer, spun_node, call):
    def execute(handle):
        handle.succeed()
        return PlanTour.Result(code=PlanTour.Result.OK, utility=7.0)

    ActionServer(peer.node, PlanTour, "plan_tour", execute)
    planner, scenario = PlannerClient(spun_node, planning_time=1.0, patience=5.0), yard(THREE)
    request = PlanRequest(scenario, real_costs(scenario), scenario.depot, first=True)

    def discovered():
        with suppress(PlanningError):
            return planner.plan(request, lambda: False)

    until(discovered)
    planner._client._client_handle = Stalling(planner._client._client_handle, call)
    assert [planner.plan(request, lambda: False).utility for _ in range(3)] == [7.0] * 3
