"""Two cars, each under its own Nav2: the shipped pair, or two that share a depot and a room."""

import os
from pathlib import Path

from nav_msgs.msg import Odometry
from support import launched
from support.gazebo import GAZEBO

from ctmc_ros.mission.state import restore
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import distance
from ctmc_ros.msg import ServiceState
from ctmc_ros.nodes.clients.fleet_demo import fleet_outcome
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg, seconds
from ctmc_ros.traffic.berths import with_berths

SOURCE = os.environ["CTMC_TEST_VARIANT"]
if SOURCE == "one_depot":
    # No budget covers all three.
    PLACES = {"east": (4.4, 1.2), "middle": (3.0, 3.0), "north": (1.2, 4.4)}
    FLEET = [{"id": "a"}, {"id": "b"}]
    SOURCE = launched.room(SOURCE, PLACES, budget=290, sensor={"capacity": 0.7}, fleet=FLEET)


def generate_test_description():
    return launched.description("office", scenario=SOURCE, **GAZEBO)


class Fleet(launched.Watcher):
    def test_both_cars_work_and_never_meet(self):
        scenario = with_berths(load_scenario(SOURCE))
        tracks = [self.record(Odometry, f"{car.namespace}/ground_truth") for car in scenario.cars]
        states = self.record(ServiceState, "service/state", LATCHED)

        def ended():
            return states and set(states[-1].car_activities) <= {"done", "stopped"}

        self.until(ended, "the mission's end", patience=3000)
        (folder,) = launched.FOLDER.glob("*/mission*")
        truth = self.truth()
        summary = fleet_outcome(scenario, folder, truth)
        print("measured:", summary.facts())
        self.assertEqual(list(states[-1].car_activities), ["done", "done"])
        self.assertEqual(summary.outcome, "completed", summary.message)
        self.assertTrue(summary.safe and all(car.charged for car in summary.cars.values()))
        self.assertEqual((summary.collisions, summary.harmed, truth.transmitting), (0, [], False))
        self.assertEqual(set(summary.charged), set(scenario.sensor_by_id))
        for journal in [path for car in summary.cars.values() for path in car.journals]:
            state, events = restore(Path(journal))
            shares = launched.given_shares(events, scenario, truth)
            print("measured:", {key: round(shares[key], 3) for key in state.charged})
            # With no gauge a car counts high, so its budget may cut the last stop short.
            for sensor_id in state.charged[:-1] if state.homeward == "budget" else state.charged:
                self.assertGreater(shares[sensor_id], 0.9, sensor_id)

        places = [{seconds(m.header.stamp): pose_from_msg(m.pose.pose) for m in t} for t in tracks]
        for car, own in zip(scenario.cars, places, strict=True):
            self.assert_no_contact(scenario.of_car(car.id), list(own.values()))
        first, second = places
        apart = min(distance(first[time], second[time]) for time in first.keys() & second.keys())
        gap = apart - sum(car.charger.radius for car in scenario.cars)
        print(f"measured: least gap between the cars {gap:.3f} m")
        self.assertGreater(gap, 0.005)


Exits = launched.clean_exits()
