import copy
import dataclasses
import json
import math

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import SHIPPED, load_scenario, scenario_from_data
from ctmc_ros.model.files.schema import scenario_schema
from ctmc_ros.model.files.writing import scenario_to_data, write_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import Radio
from ctmc_ros.model.scenario import Charger, Obstacle, Scenario, Sensor, Task

TINY = {
    "format": 1,
    "depot": {"x": 0, "y": 0},
    "charger": {"budget": 800, "travel_cost": 13.33, "charge_cost": 75},
    "sensors": [
        {"id": "door", "x": 1, "y": 2, "capacity": 1, "residual": 0.1},
        {"id": "window", "x": 3, "y": 2, "capacity": 2},
    ],
    "tasks": [{"id": "t1", "threshold": 20, "weights": {"door": 12.5}}],
}
FULL = TINY | {
    "name": "full",
    "depot": {"x": 0, "y": 0, "yaw": 1},
    "sensors": [TINY["sensors"][0] | {"facing": 0, "node": 0, "access_point": 1}],
    "obstacles": [{"name": "post", "x": 5, "y": 5, "radius": 1e-5}],
    "radio": {},
    "ground": "grass",
    "markings": [[[0, 0], [1, 1]]],
}
SQUARE = [[0, 1, 2], [1, 0, 3], [2, 4, 0]]
GONE = object()


def changed(field, value, base=TINY):
    data = parent = copy.deepcopy(base)
    *outer, last = (int(step) if step.isdecimal() else step for step in field.split("."))
    for step in outer:
        parent = parent[step]
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value
    return data


def test_data_becomes_a_scenario_with_defaults():
    assert scenario_from_data(TINY) == Scenario(
        "scenario",
        Pose(0, 0),
        Charger(800, 13.33, 75),
        (Sensor("door", 1, 2, 1, 0.1), Sensor("window", 3, 2, 2, 0)),
        (Task("t1", 20, {"door": 12.5}),),
    )


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("sensors.0.x", math.nan, "sensors[0].x: needs a finite number, not nan"),
        ("charger.budget", math.inf, "charger.budget: needs a finite number, not inf"),
        ("charger.budget", 10**400, "charger.budget: needs a finite number"),
        ("charger.budget", True, "charger.budget: needs a finite number, not True"),
        ("charger.budget", None, "charger.budget: has no value"),
        ("charger.budget", -1, "charger.budget: must not be negative, but is -1"),
        ("charger.budget", "800 J", "leave out the unit"),
        ("charger.travel_cost", 1e300, "charger.travel_cost: must be at most 1e+12"),
        ("charger.speed", 0, "charger.speed: must be at least 0.001"),
        ("charger.transmit_power", 1e-320, "charger.transmit_power: must be at least"),
        ("charger.reserve", 1, "charger.reserve: must be below 1"),
        ("charger.stand_off", 0.2, "charger.stand_off: stand_off (0.2) must be at least safe"),
        ("charger.safe_distance", 1, "charger.safe_distance: stand_off (0.43) must be"),
        ("charger.bugdet", 1, "charger.bugdet: unknown key; did you mean 'budget'?"),
        ("charger.colour", 1, "charger.colour: unknown key; the keys here are budget, "),
        ("Sensors", [], "Sensors: unknown key; did you mean 'sensors'?"),
        ("depot", GONE, "depot: is missing"),
        ("depot", [0, 0], "depot: needs a mapping of keys to values, not a list"),
        ("depot.x", -1e200, "depot.x: must be at least -1e+08"),
        ("format", GONE, "format: is missing; add `format: 1`"),
        ("format", 0, "format: must be 1, not 0"),
        ("format", True, "format: needs a whole number"),
        ("sensors.0.residual", 1.5, "sensors[0].residual: 1.5 is above the capacity of 1"),
        ("sensors.1.id", "door", "sensors[1].id: 'door' is repeated; sensors[0] has the same id"),
        ("sensors.1.id", "", "sensors[1].id: must not be empty"),
        ("sensors.1.id", " ", "sensors[1].id: must not be empty"),
        ("sensors.1.id", "a\x1b[2J", r"sensors[1].id: 'a\x1b[2J' has a control character"),
        ("sensors.1.node", 8, "sensors[1].node: must be at most 7"),
        ("sensors.1.node", 1.5, "sensors[1].node: needs a whole number"),
        ("sensors", [{}] * 20_001, "sensors: has 20,001 entries, more than the limit of 20,000"),
        ("tasks", TINY["tasks"] * 2, "tasks[1].id: 't1' is repeated"),
        ("tasks.0.weights.dor", 1, "weights.dor: unknown sensor id 'dor'; did you mean 'door'?"),
        ("tasks.0.weights.door", -2, "tasks[0].weights.door: must not be negative"),
        ("tasks.0.weights.door", math.nan, "tasks[0].weights.door: needs a finite number"),
        ("distances", SQUARE[:2], "distances: needs 3 rows"),
        ("distances", [], "distances: needs 3 rows"),
        ("distances", [*SQUARE[:2], [2, 4]], "distances[2]: needs 3 entries"),
        ("distances", [*SQUARE[:2], 5], "distances[2]: needs a list"),
        ("distances", [*SQUARE[:2], [2, math.nan, 0]], "distances[2][1]: needs a finite number"),
        ("distances", [*SQUARE[:2], [-2, 4, 0]], "distances[2][0]: must not be negative"),
        ("distances", [*SQUARE[:2], [2, 4, 1]], "distances[2][2]: is from a place to itself"),
        ("obstacles", [{"x": 0, "y": 0, "width": 1}], "obstacles[0]: needs either a width and"),
        ("obstacles", [{"x": 0, "y": 0, "width": 1, "depth": 1, "radius": 1}], "needs either"),
        ("radio", {"efficiency": 1.2}, "radio.efficiency: must be at most 1"),
        ("ground", "lava", "ground: must be floor or grass, not 'lava'"),
        ("markings", [[[0, 0], [1]]], "markings[0][1]: needs at least 2 entries"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_bad_data_is_refused_by_field(field, value, message):
    with pytest.raises(InputError) as refusal:
        scenario_from_data(changed(field, value))
    assert message in str(refusal.value)


@pytest.mark.parametrize("site", [{"map": "m.yaml"}, {"obstacles": FULL["obstacles"]}])
def test_distances_cannot_be_combined_with_obstacles_or_a_map(site):
    with pytest.raises(InputError, match=r"^distances: cannot be combined"):
        scenario_from_data(TINY | {"distances": SQUARE} | site)


def test_a_newer_format_is_the_only_error_reported():
    with pytest.raises(InputError, match=r"^format: 2 is newer [^\n]*$"):
        scenario_from_data({"format": 2, "robots": []})


def test_edge_values_are_valid():
    free = {"budget": 0, "travel_cost": 0, "charge_cost": 0}
    scenario = scenario_from_data(TINY | {"charger": free, "sensors": [], "tasks": []})
    assert (scenario.charger, scenario.sensors, scenario.tasks) == (Charger(0, 0, 0), (), ())
    assert scenario_from_data(changed("sensors.0.residual", 1)).sensors[0].need == 0


def test_amounts_too_small_to_divide_by_are_zero():
    task = {"id": "t", "threshold": 1e-320, "weights": {"door": 5e-324}}
    assert scenario_from_data(TINY | {"tasks": [task]}).tasks == (Task("t", 0, {"door": 0}),)


def test_numpy_values_and_numeric_ids_are_taken():
    data = TINY | {
        "sensors": ({"id": 7, "x": np.float32(1.5), "y": np.int64(2), "capacity": 1},),
        "tasks": [{"id": 1, "threshold": 1, "weights": {7: np.float64(2)}}],
        "distances": np.array([[0, 2], [3, 0]]),
    }
    scenario = scenario_from_data(data)
    assert scenario.sensors == (Sensor("7", 1.5, 2, 1),)
    assert scenario.tasks == (Task("1", 1, {"7": 2}),)
    assert scenario.distances == ((0, 2), (3, 0))


def test_a_weight_finds_its_sensor_whichever_way_the_accent_is_written():
    data = changed("tasks.0.weights", {"caf\u00e9": 2}, changed("sensors.0.id", "cafe\u0301"))
    assert scenario_from_data(data).tasks[0].weights == {"cafe\u0301": 2}


@pytest.mark.parametrize("data", [TINY | {"name": "x", "distances": SQUARE}, FULL])
def test_data_survives_a_round_trip(data):
    assert json.loads(json.dumps(scenario_to_data(scenario_from_data(data)))) == data


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_written_files_read_back_here_and_in_other_readers(tmp_path, suffix):
    ids = ["007", "08", "no", "null", "1e3", "a: b", "#1", "é\u00a0😀", '"', "<<", "a\u2028b"]
    sensors = [{"id": name, "x": 1e-7, "y": 0, "capacity": 1} for name in ids]
    tasks = [{"id": "t", "threshold": 1, "weights": dict.fromkeys(ids, 1)}]
    data = FULL | {"sensors": sensors, "tasks": tasks}
    path = tmp_path / f"out{suffix}"
    write_scenario(scenario_from_data(data), path, ["two\nlines"])
    assert load_scenario(path) == scenario_from_data(data)
    other_reader = json.loads if suffix == ".json" else yaml.safe_load
    assert other_reader(path.read_text(encoding="utf-8")) == data


def test_name_and_map_follow_the_files_path(tmp_path):
    (tmp_path / "lab.json").write_text(json.dumps(TINY | {"map": "maps/m.yaml"}))
    scenario = load_scenario(tmp_path / "lab.json")
    assert scenario.name == "lab"
    assert scenario_to_data(scenario)["map"] == str(tmp_path / "maps/m.yaml")


def test_a_file_overrides_a_shipped_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "office").mkdir()
    (tmp_path / "soccer_field").write_text(json.dumps(TINY))
    assert len(load_scenario("office").sensors) == 10
    assert len(load_scenario("soccer_field").sensors) == 2


@pytest.mark.parametrize(
    "source", ["ofice", "", ".", "a\0b", "x" * 5000, "~nobody-here/x"], ids=len
)
def test_an_unknown_source_names_the_shipped_scenarios(source):
    with pytest.raises(InputError, match=r"neither a file nor a shipped scenario.*office"):
        load_scenario(source)


def test_a_stock_validator_accepts_the_schema_and_the_shipped_files():
    jsonschema.Draft7Validator.check_schema(scenario_schema())
    validator = jsonschema.Draft7Validator(scenario_schema())
    for name in ("office", "soccer_field"):
        validator.validate(yaml.safe_load((SHIPPED / f"{name}.yaml").read_text()))
    assert not validator.is_valid(changed("tasks.0.weights.door", -1))


@pytest.mark.parametrize(
    ("key", "kind"),
    [("charger", Charger), ("radio", Radio), ("sensors", Sensor), ("obstacles", Obstacle)],
)
def test_the_schema_has_the_models_fields_and_defaults(key, kind):
    schema = scenario_schema()["properties"][key]
    schema = schema.get("items", schema)
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    assert schema["properties"].keys() == defaults.keys()
    for name, default in defaults.items():
        required = default is dataclasses.MISSING
        assert required == (name in schema.get("required", ()))
        if not required:
            assert (schema["properties"][name].get("default") or None) == (default or None)


def fields_of(value, prefix=""):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield f"{prefix}{key}"
        if isinstance(inner, dict | list):
            yield from fields_of(inner, f"{prefix}{key}.")


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@pytest.mark.parametrize("base", [FULL | {"map": "m"}, TINY | {"distances": SQUARE}])
@given(choose=st.data(), value=ANYTHING)
def test_any_value_anywhere_is_refused_or_survives_a_round_trip(base, choose, value):
    data = changed(choose.draw(st.sampled_from(list(fields_of(base)))), value, base)
    try:
        scenario = scenario_from_data(data)
    except InputError:
        return
    text = json.dumps(scenario_to_data(scenario), allow_nan=False)
    assert scenario_from_data(json.loads(text)) == scenario
