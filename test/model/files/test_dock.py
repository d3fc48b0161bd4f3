import pytest
from support.scenarios import THREE, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.geometry import Pose

DOCK = {"x": 0.5, "y": 0.1, "yaw": 0}


def test_each_car_has_its_own_dock_also_after_writing():
    alone = yard(THREE, dock=DOCK)
    fleet = yard(THREE, fleet=[{"id": "a"}, {"id": "b", "dock": DOCK}])
    assert alone.of_car("car").dock == fleet.of_car("b").dock == Pose(0.5, 0.1, 0)
    assert fleet.of_car("a").dock is None
    for scenario in (alone, fleet, fleet.of_car("b")):
        assert scenario_from_data(scenario_to_data(scenario)) == scenario


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [({"dock": {"x": 1, "y": 0}}, "yaw"), ({"dock": DOCK, "fleet": [{"id": "a"}]}, "share a dock")],
)
def test_an_unclear_dock_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        yard(THREE, **keys)
