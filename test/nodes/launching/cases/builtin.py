"""simulator.launch.py, and what RViz would be given."""

from nav_msgs.msg import Path
from support import launched
from visualization_msgs.msg import Marker, MarkerArray

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.nodes.common.base import LATCHED

SCENARIO = launched.room("room", {"a": (2.0, 0.7), "b": (2.0, 2.0)})


def generate_test_description():
    return launched.description("simulator", scenario=SCENARIO, speed_up=5, autostart="false")


def drawn(array, group):
    return [marker for marker in array.markers if marker.ns == group]


class Mission(launched.Watcher):
    def test_a_mission_is_drawn_as_it_goes(self):
        arrays = self.record(MarkerArray, "markers")
        paths = [self.record(Path, f"mission/{name}", LATCHED) for name in ("plan", "track")]
        self.until(lambda: arrays, "markers")
        self.assertEqual([m.color.g for m in drawn(arrays[0], "sensors")], [0, 0])
        self.begin_mission()
        state, events = self.ended_mission()
        self.assert_success(state, events, load_scenario(SCENARIO), ["a", "b"])

        self.until(lambda: all(m.color.r < 0.2 for m in drawn(arrays[-1], "sensors")), "green")
        self.until(lambda: ":0/" not in drawn(arrays[-1], "tasks")[0].text, "the task's utility")
        beams = [drawn(array, "beam")[0].action for array in arrays]
        self.assertEqual({beams[0], beams[-1]}, {Marker.DELETE})
        self.assertIn(Marker.ADD, beams)
        self.assertTrue(all(len(heard[-1].poses) > 1 for heard in paths))


Exits = launched.clean_exits()
