from support.scenarios import cage
from support.services import Service, small_network

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose, distance


def test_a_lost_car_stays_where_it_is_until_a_person_has_set_its_pose(tmp_path):
    # The room is square and bare, so a scan cannot tell its corners apart.
    service = Service(tmp_path, small_network({"a": (1.5, 0)}, obstacles=cage(1, 1, 2.5)))
    service.world.has_lidar, car, elsewhere = True, service.world.car, Pose(0.5, 1.6, 0.0)
    service.in_the_first_charge(lambda: car.carry_to(elsewhere))
    service.until(1)
    (state,) = service.kept().state.cars.values()
    assert state.stop_reason is Reason.LOST
    assert "set its pose" in state.stop
    assert (state.tour.failures, car.pose) == (1, elsewhere)
    service.world.set_pose(elsewhere)
    service.clear()
    service.until(2)
    assert distance(car.pose, Pose(0, 0)) < 0.1
    assert car.collisions == 0
