from support.scenarios import wall
from support.services import Service, small_network

from ctmc_ros.model.scenario import Obstacle


def test_a_stop_that_stays_blocked_is_tried_each_night_and_reported(tmp_path):
    closet = [wall(1, -0.6, 3, -0.6), wall(1, 0.6, 3, 0.6), wall(3, -0.6, 3, 0.6)]
    # The parked car's draw leaves no energy to wait and come back within one tour.
    scenario = small_network(
        {"a": (2.6, 0), "b": (0, 1)}, obstacles=closet, charger={"parked_power": 3}, budget=350
    )
    service = Service(tmp_path, scenario)
    service.world.has_lidar = True
    service.world.car.scene.put("door", Obstacle(1.0, 0.0, 0.05, 1.2))
    service.until(1)
    assert not service.kept().state.needs()
    service.until(2)
    (need,) = service.kept().state.needs()
    assert need.startswith("a could not be charged on its last 2 tours")
    service.world.car.scene.remove("door")
    service.until(3)
    assert not service.kept().state.needs()
