"""office.launch.py or soccer_field.launch.py, as shipped, to the end of the mission."""

import os

from support import launched
from support.gazebo import GAZEBO

from ctmc_ros.model.files.reading import load_scenario

WORLD = os.environ["CTMC_TEST_VARIANT"]


def generate_test_description():
    return launched.description(WORLD, **GAZEBO)


class Mission(launched.Watcher):
    def test_every_planned_stop_is_charged(self):
        state, events = self.ended_mission(patience=6000)
        first = next(event["tour"] for event in events if event["event"] == "plan")
        print(f"measured: {len(set(first) & set(state.charged))} of the first plan's {len(first)}")
        scenario = load_scenario(WORLD)
        self.assert_no_contact(scenario)
        # A replan may trade one stop for another, and add one beyond the budget in case it lasts.
        self.assertLessEqual(set(state.skipped.values()), {"the budget no longer covers it"})
        self.assertFalse(set(state.skipped) & set(first))
        full = state.charged[:-1] if state.homeward == "budget" else state.charged
        self.assertGreaterEqual(len(full), len(first))
        self.assert_success(state, events, scenario, full)


Exits = launched.clean_exits()
