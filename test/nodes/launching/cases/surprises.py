"""Two boxes that the robot is not told of: one across its path, one where it should stand."""

from support import launched
from support.gazebo import GAZEBO

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.site.site import Site

SENSORS = {"behind": (4.5, 0.8), "blocked": (4.4, 4.4), "plain": (0.6, 3.5)}
TOLD = launched.room("told", SENSORS)
STOP = Site(load_scenario(TOLD)).stand_off(load_scenario(TOLD).sensor_by_id["blocked"])
# The first reaches the wall and stands on the straight path to "behind", from either direction.
BOXES = [
    {"x": 2.4, "y": 0.75, "width": 0.4, "depth": 1.5},
    {"x": STOP.x, "y": STOP.y, "width": 0.4, "depth": 0.4},
]
ACTUAL = launched.room("actual", SENSORS, BOXES)


def generate_test_description():
    return launched.description("office", scenario=TOLD, actual=ACTUAL, namespace="car1", **GAZEBO)


class Mission(launched.Watcher):
    namespace = "/car1"

    def test_the_mission_goes_on(self):
        state, events = self.ended_mission(patience=1200)
        actual = load_scenario(ACTUAL)
        self.assert_no_contact(actual)
        self.assert_success(state, events, actual, ["behind", "plain"])
        self.assertEqual(list(state.skipped), ["blocked"])
        at_blocked = [event for event in events if event["sensor"] == "blocked"]
        self.assertEqual(state.skip_reasons["blocked"], "obstructed")
        self.assertIn("blocked", state.ending["fell_short"])
        self.assertIn(state.retries["blocked"], (1, 2, 3))
        self.assertFalse(any(event["rf"] for event in at_blocked))
        # A `name` in the launch would have renamed these along with their processes' main nodes.
        inner = {"navigator_commander", "local_costmap", "global_costmap"}
        self.assertLessEqual(inner, set(self.node.get_node_names()))


Exits = launched.clean_exits()
