"""Converts and checks each field by the scenario's JSON Schema, which editors can use too."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from numbers import Real
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np

from ctmc_ros.model.files.findings import Field, Finding, show, suggestion

SCHEMA_FILE = Path(__file__).with_name("scenario.schema.json")

Schema = Mapping[str, Any]
_TYPE_NAMES = {
    "number": "a finite number",
    "integer": "a whole number",
    "string": "text",
    "array": "a list",
    "object": "a mapping of keys to values",
}
_NEGLIGIBLE = 1e-100  # a smaller positive number is read as 0, since dividing by it could overflow
_DECIMAL_COMMA = "write decimals with a point, and no thousands separator"


@cache
def scenario_schema() -> Schema:
    """Return the schema, with each `$ref` replaced by its target."""
    text = SCHEMA_FILE.read_text(encoding="utf-8")
    whole = json.loads(text)

    def resolved(node: dict[str, Any]) -> Any:
        return reduce(getitem, node["$ref"].split("/")[1:], whole) if "$ref" in node else node

    schema: Schema = json.loads(text, object_hook=resolved)
    return schema


def maximum_of(*keys: str) -> float:
    """Return the largest value that the schema allows, as in `maximum_of("sensors", "radius")`."""
    schema = scenario_schema()
    for key in keys:
        schema = schema.get("items", schema)["properties"][key]
    return float(schema["maximum"])


def conform(value: Any, schema: Schema) -> Any:
    """Return a copy of `value` in the schema's types. Unconvertible values stay invalid.

    A collection of the wrong type or size is returned without its contents, since the validator
    will refuse it anyway.
    """
    kind = _kind(schema)
    if isinstance(value, Mapping):
        return _conform_mapping(value, schema) if kind == "object" else {}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        if "items" not in schema:
            return []
        if len(value) > schema.get("maxItems", math.inf):
            return [None] * len(value)
        if _kind(schema["items"]) == "number":
            return [_number(item) for item in value]
        return [conform(item, schema["items"]) for item in value]
    if kind in ("number", "integer"):
        number = _number(value)
        whole = kind == "integer" and isinstance(number, float) and number.is_integer()
        return int(number) if whole else number
    if kind == "string" and isinstance(value, Real | Path) and not isinstance(value, bool):
        return str(value)
    return value


def schema_findings(data: Any) -> Iterator[Finding]:
    """Yield an error, in plain words, for each field of `data` that breaks the schema."""
    for error in _validator().iter_errors(data):
        field: Field = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            yield from _unknown_keys(field, error.instance, error.schema)
        elif error.validator == "required":
            yield from _missing_keys(field, error.instance, error.schema)
        else:
            yield Finding(field, _explain(error))


def _kind(schema: Schema) -> str:
    # Of several types, the first is the one that is kept. The others are for editors, which see the
    # id 7 as a number and the period "1 day" as text.
    kind = schema.get("type", "string")
    return kind if isinstance(kind, str) else str(kind[0])


def _conform_mapping(mapping: Mapping[Any, Any], schema: Schema) -> dict[str, Any]:
    """Convert each value. An optional key with no value is dropped, so that its default applies."""
    if "properties" not in schema:  # a task's weights
        return {str(key): _number(value) for key, value in mapping.items()}
    known, required = schema["properties"], schema.get("required", ())
    return {
        str(key): conform(value, known.get(key, {}))
        for key, value in mapping.items()
        if value is not None or key not in known or key in required
    }


def _number(value: Any) -> Any:
    """Return the value as a float if possible, or else in a form that the schema will refuse."""
    if isinstance(value, str):
        value = value.replace("\u2212", "-")  # the minus sign of word processors and web pages
    elif not isinstance(value, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        return conform(value, {})
    try:
        number = float(value)
    except OverflowError:
        return math.inf
    except ValueError:
        return value
    return 0.0 if 0 < number < _NEGLIGIBLE else number


@cache
def _validator() -> Any:
    import jsonschema  # imported late: it takes 0.1 s, which `--help` should not wait for

    base = jsonschema.Draft7Validator

    def is_number(_checker: Any, value: Any) -> bool:
        return type(value) in (int, float) and math.isfinite(value)

    def with_fast_path(keyword: str) -> Any:
        # jsonschema takes about 10 us a value, so it checks a collection only if a number is wrong.
        def check(validator: Any, rule: Any, instance: Any, schema: Schema) -> Any:
            if isinstance(instance, list) and len(instance) > schema.get("maxItems", math.inf):
                return ()
            if _all_in_range(instance, rule):
                return ()
            return base.VALIDATORS[keyword](validator, rule, instance, schema)

        return check

    return jsonschema.validators.extend(
        base,
        {keyword: with_fast_path(keyword) for keyword in ("items", "additionalProperties")},
        type_checker=base.TYPE_CHECKER.redefine("number", is_number),
    )(scenario_schema())


def _all_in_range(container: Any, rule: Any) -> bool:
    """Return whether `rule` asks for numbers in a range, and every value satisfies it."""
    if not (rule and rule["type"] == "number" and isinstance(container, list | dict)):
        return False
    least, most = rule["minimum"], rule["maximum"]
    values = container.values() if isinstance(container, dict) else container
    return all(type(value) is float and least <= value <= most for value in values)


def _unknown_keys(field: Field, mapping: Mapping[str, Any], schema: Schema) -> Iterator[Finding]:
    known = [key for key in schema["properties"] if not key.startswith("$")]
    for key in mapping:
        if key in schema["properties"]:
            continue
        if key.isdecimal() and mapping[key] is None:  # YAML reads {x: 1,5} as x: 1 and a key 5
            hint = f"; {_DECIMAL_COMMA}"
        elif ":" in key:
            hint = "; put a space after the colon"
        else:
            hint = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
        yield Finding((*field, key), f"unknown key{hint}")


def _missing_keys(field: Field, mapping: Mapping[str, Any], schema: Schema) -> Iterator[Finding]:
    for key in schema["required"]:
        if key not in mapping:
            hint = "; add `format: 1`" if key == "format" else ""
            yield Finding((*field, key), f"is missing{hint}")


def _explain(error: Any) -> str:
    value, limit = error.instance, error.validator_value
    match error.validator:
        case "type":
            return _wrong_type(value, _kind(error.schema), tuple(error.absolute_path))
        case "minimum" if limit == 0:
            return f"must not be negative, but is {show(value)}"
        case "minimum":
            return f"must be at least {limit:g}, but is {show(value)}"
        case "maximum":
            return f"must be at most {limit:g}, but is {show(value)}"
        case "exclusiveMaximum":
            return f"must be below {limit:g}, but is {show(value)}"
        case "minItems" | "minLength" if limit == 1:
            return "must not be empty"
        case "minItems":
            return f"needs at least {limit} entries, but has {len(value)}"
        case "maxItems":
            return f"has {len(value):,} entries, more than the limit of {limit:,}"
        case "maxLength":
            return f"is longer than the limit of {limit} characters"
        case "enum":
            return f"must be {' or '.join(limit)}, not {show(value)}"
        case _:
            return f"must be {limit}, not {show(value)}"


def _wrong_type(value: Any, kind: str, field: Field) -> str:
    if value is None:
        hint = "; write [] for none" if kind == "array" else ""
        if field[-2:-1] == ("weights",) and str(field[-1]).isdecimal():
            hint = f"; {_DECIMAL_COMMA}"
        return f"has no value, and needs {_TYPE_NAMES[kind]}{hint}"
    hint = ""
    if kind == "number" and isinstance(value, str):
        if re.fullmatch(r"[-+]?\d[\d. ']*[, '][\d.,]+", value):
            hint = f"; {_DECIMAL_COMMA}"
        elif re.fullmatch(r"[-+]?[\d.]+ ?[^\d\s.]+", value):
            hint = "; leave out the unit, and use metres, joules, watts, seconds and radians"
    return f"needs {_TYPE_NAMES[kind]}, not {show(value)}{hint}"
