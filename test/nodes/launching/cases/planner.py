"""planner.launch.py, in a namespace, asked by another node."""

from support import launched

from ctmc_ros.action import PlanTour
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import plan


def generate_test_description():
    return launched.description("planner", scenario="office", algorithm="rc-ratio", namespace="a/b")


class Planning(launched.Watcher):
    namespace = "/a/b"

    def test_the_tour_is_that_of_the_launched_algorithm(self):
        _, answer = self.send(PlanTour, "plan_tour", PlanTour.Goal())
        result = self.until(answer.result, "the plan").result
        expected = plan(load_scenario("office"), Options(algorithm="rc-ratio"))
        self.assertEqual((result.code, result.algorithm), (result.OK, "rc-ratio"), result.message)
        self.assertEqual([stop.sensor_id for stop in result.stops], list(expected.tour))


Exits = launched.clean_exits()
