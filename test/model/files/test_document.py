"""Scenario files as people type and save them, and the limits."""

import json

import pytest
import yaml

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files import document
from ctmc_ros.model.files.disk import MAX_FILE_BYTES
from ctmc_ros.model.files.reading import load_scenario

CLEAN = """\
format: 1
depot: {x: 0, y: -1}
charger: {budget: 1000, travel_cost: 13.33, charge_cost: 75}
sensors:
  - {id: café, x: 1.5, y: 10, capacity: 1}
  - id: s2
    x: 3
    y: 2
    capacity: 1
tasks:
  - {id: t1, threshold: 20, weights: {café: 12.5, s2: 3}}
"""
AS_JSON = json.dumps(yaml.safe_load(CLEAN), indent="\t")


@pytest.fixture(params=["libyaml", "python"])
def load(tmp_path, request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(document, "_Loader", yaml.SafeLoader)

    def load(content):
        path = tmp_path / "site.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path)

    return load


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "markers": f"---\n{CLEAN}...\n",
    "exponent": CLEAN.replace("1000", "1e3"),
    "underscore": CLEAN.replace("1000", "1_000"),
    "quoted number": CLEAN.replace("1000", '"1000"'),
    "leading zero is not octal": CLEAN.replace("y: 10", "y: 010"),
    "typographic minus": CLEAN.replace("-1", "\u22121"),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0"),
    "empty optional key": CLEAN + "obstacles:\nmap: ~\n",
    "merge": CLEAN.replace("- {id: café", "- &a {id: café").replace(
        "  capacity: 1\n", "  <<: *a\n"
    ),
    "json": AS_JSON,
    "json with a schema": AS_JSON.replace("{", '{"$schema": "scenario.schema.json",', 1),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_result(load, form):
    assert load(SAME[form]) == load(CLEAN)


@pytest.mark.parametrize("name", ["007", "no", "on", "1e3", "1.10", "0x1F", "2024-01-02", "nan"])
def test_ids_stay_as_typed(load, name):
    scenario = load(CLEAN.replace("s2", name))
    assert scenario.sensors[1].id == name
    assert scenario.tasks[0].weights[name] == 3


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)
REFUSED = {
    ":8: sensors[1].y: needs a finite number, not '.nan'": CLEAN.replace("y: 2", "y: .nan"),
    ":6: sensors[1].y: is missing": CLEAN.replace("    y: 2\n", ""),
    ":8: sensors[1].x: this key is repeated": CLEAN.replace("y: 2", "x: 2"),
    ":12: format: this key is repeated": CLEAN + "format: 1\n",
    ":1: depot: this key is repeated": '{"depot": 1, "depot": 2}',
    ":5: depot.y: needs a finite number, not nan": AS_JSON.replace("-1", "NaN"),
    "not '2,5'; write decimals with a point": CLEAN.replace("y: 2", "y: 2,5"),
    ":5: sensors[0].5: unknown key; write decimals with a point": CLEAN.replace("1.5", "1,5"),
    "weights.5: has no value, and needs a finite number; write": CLEAN.replace("12.5", "12,5"),
    "depot.x:0: unknown key; put a space after the colon": CLEAN.replace("x: 0", "x:0"),
    "needs a finite number, not '1:30'": CLEAN.replace("y: 2", "y: 1:30"),
    "indent with spaces, not tabs": CLEAN.replace("    x", "\tx"),
    "a comment starts with #": AS_JSON.replace("\t", " ").replace("{\n", "{\n// mine\n", 1),
    "from line 2)": CLEAN.replace("-1}", "-1"),
    ":7: not valid YAML: there is a control character": CLEAN.replace("x: 3", "x: \x013"),
    "several documents": f"{CLEAN}---\n{CLEAN}",
    "this is nothing": "# to do\n",
    "this is a list": "- 1\n",
    "is not plain data": CLEAN.replace("1000", "!!python/name:math.pi ''"),
    "a key must be a word": "[a]: 1\n",
    "merges mappings": "a: {<<: 1}\n",
    "has no finished anchor": "a: &a [*a]\n",
    "aliases repeat more than the limit of 1,000,000 values": BOMB,
    "deeper than the limit of 20 levels": "[" * 200_000,
    "more than the limit of 5,000,000 values": "[" + "0," * 5_000_001 + "0]",
    "is not a text file": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "is damaged utf-16 text": CLEAN.encode("utf-16")[:-1],
    ":5: the encoding is neither": CLEAN.replace("café", "дверь").encode("cp1251"),
    ":12: mixes UTF-8 with another encoding": CLEAN.encode() + b"# \xe9\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(load, message):
    with pytest.raises(InputError) as refusal:
        load(REFUSED[message])
    assert message in str(refusal.value)


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        load_scenario(tmp_path / "big.yaml")


def test_a_flood_of_errors_is_cut_short(load):
    with pytest.raises(InputError, match=r"^(.*\n){10}and at least 190 more$"):
        load(CLEAN + "markings:\n" + "  - 1\n" * 900)
