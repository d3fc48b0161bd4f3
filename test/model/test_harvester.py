import pytest
from support.scenarios import yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data

TABLE = [[0.001, 0.4], [0.1, 0.6]]


@pytest.mark.parametrize(
    ("harvester", "received", "share"),
    [
        ("p2110b", 0.001, 0.59),
        ("p2110b", 0.01, 0.48),
        ("p2110b", 0.04, 0.14),
        ("P1110B", 0.04, 0.63),
        (TABLE, 0.01, 0.5),
        (TABLE, 0.2, 0.3),
        (TABLE, 0.0005, 0.0),
    ],
)
def test_what_is_stored_follows_the_curve_and_saturates_above_it(harvester, received, share):
    scenario = yard({}, radio={"harvester": harvester})
    assert scenario.link.stored_power(received) / received == pytest.approx(share, abs=0.006)
    assert scenario_from_data(scenario_to_data(scenario)) == scenario


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"harvester": "p2110"}, "must be p2110b, p1110b or a list"),
        ({"harvester": "p2110b", "efficiency": 0.5}, "replaces efficiency"),
        ({"harvester": [[0.001, 59], [0.01, 48]]}, "write 59 % as 0.59"),
        ({"harvester": [[1, 0.5], [40, 0.5]]}, "the power is in W"),
        ({"harvester": TABLE[::-1]}, "must rise"),
        ({"harvester": [[0.001, 0], [0.01, 0]]}, "stores nothing"),
        ({"harvester": [[0.001], [0.01, 0.5]]}, "at least 2 entries"),
    ],
)
def test_a_bad_harvester_is_refused_with_its_cause(radio, message):
    with pytest.raises(InputError, match=message):
        yard({}, radio=radio)
