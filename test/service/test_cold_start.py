"""A service on a TurtleBot 4 that has booted on its dock, where its lidar is off."""

from dataclasses import replace

import pytest
from support.services import Service, small_network

from ctmc_ros.hardware.dead_reckoning import DeadReckoning
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.geometry import distance
from ctmc_ros.sim.conditions import IDEAL

STOCK = replace(IDEAL, backing_limit=0.15, arrival_gap=0.24, arrival_angle=0.25)


class ColdService(Service):
    """The car knows only its odometry, which starts at zero, and its dock's status."""

    def __init__(self, folder, **site):
        scenario = small_network({"a": (0.2, 1.6)}, sensor={"capacity": 0.25}, **site)
        super().__init__(folder, scenario, STOCK, create3=True)
        self.base, self.lidar_works = self.car.dock.base, True
        self.reckoning = DeadReckoning(scenario, localised=False)
        self.world.pose = self._pose
        run = self.navigator.runner.run

        def run_when_prepared(goal, on_event):
            def prepare(requests):
                self._prepare()
                return goal.prepare(requests)

            return run(replace(goal, prepare=prepare), on_event)

        self.navigator.runner.run = run_when_prepared

    def poll_cars(self):
        self._pose()
        super().poll_cars()

    def _pose(self):
        odometry = self.base.docked_pose.relative(self.world.car.pose)
        self.reckoning.update(odometry, self.base.state().is_docked, self.field.date)
        return self.reckoning.pose()

    def _prepare(self):
        if self.base.state().is_docked or not self.lidar_works:
            raise RobotError("no recent message on scan")


@pytest.mark.parametrize("site", [{}, {"dock": {"x": 0.22, "y": 0.02, "yaw": 0.1}}])
def test_three_periods_each_have_a_tour_that_ends_on_the_dock(tmp_path, site):
    service = ColdService(tmp_path, **site)
    outcome = service.until(3)
    assert service.tour_periods() == [1, 2, 3] and min(outcome.utilities) > 1.5
    assert [move for move in service.base.moves if move != "turn"] == ["undock", "dock"] * 3
    assert service.base.state().is_docked and not (outcome.needs or outcome.harmed)
    assert distance(service.reckoning.pose(), service.world.car.pose) < 0.01


def test_a_car_whose_lidar_never_starts_goes_back_to_its_dock_and_says_why(tmp_path):
    service = ColdService(tmp_path)
    service.lidar_works = False
    outcome = service.until(1)
    assert service.base.state().is_docked and service.base.moves.count("undock") == 3
    assert outcome.needs == ["the navigator refuses the tour: no recent message on scan"]
    service.lidar_works = True
    assert service.until(2).utilities[1] > 1.5
