"""Parses YAML and JSON into lists and mappings whose scalars are still text.

YAML's implicit typing turns the id `007` into 7 and `no` into False, and leaves `1e3` a string.
So scalars are converted later, by `schema.conform`, which knows each field's type. The YAML builder
uses a stack and no recursion, so deep nesting cannot overflow Python's call stack.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.disk import read_bytes
from ctmc_ros.model.files.findings import MAX_FINDINGS, Field, Finding, show
from ctmc_ros.model.files.text import decode

MAX_DEPTH = 20
MAX_VALUES = 5_000_000  # enough for 2,000 sensors with a distance matrix
MAX_ALIASED_VALUES = 1_000_000  # values that YAML aliases may repeat; stops a "billion laughs" file

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset(["", "~", "null", "Null", "NULL"])
_PLAIN_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_MERGE_KEY = "\0<<"  # stands for YAML's merge key, a bare <<; a quoted "<<" is an ordinary key
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"


@dataclass(frozen=True)
class Document:
    """A parsed file. It keeps its text, so that a finding's line can be looked up later."""

    path: Path
    text: str
    data: Any
    repeated_keys: tuple[Finding, ...]  # an error for each key that a mapping has twice
    encoding_note: str | None  # a warning, if the text's encoding had to be guessed

    def locate(self, findings: Sequence[Finding]) -> list[Finding]:
        """Return the errors or warnings in file order, each with the line of its field.

        A field that is not in the file gets the line of its nearest parent.
        """
        if not findings:
            return []
        wanted = {f.field[:depth] for f in findings for depth in range(len(f.field) + 1)}
        lines = _find_lines(self.text, wanted)

        def line_of(field: Field) -> int:
            enclosing = (field[:depth] for depth in range(len(field), 0, -1))
            return next((lines[outer] for outer in enclosing if outer in lines), 1)

        located = [replace(f, line=f.line or line_of(f.field)) for f in findings]
        return sorted(located, key=lambda finding: finding.line or 0)


def read_document(path: Path) -> Document:
    text, encoding_note = decode(read_bytes(path), path)
    if text.count(",") > MAX_VALUES:
        raise InputError(f"{path}: has more than the limit of {MAX_VALUES:,} values")
    try:
        # JSON is tried first: it parses ten times as fast, and YAML refuses some valid JSON.
        data = json.loads(
            text,
            object_pairs_hook=_without_repeats,
            parse_float=str,
            parse_int=str,
            parse_constant=str,
        )
    except (ValueError, RecursionError):
        text = text.replace("\xa0", " ")  # no-break spaces come with text pasted from web pages
        builder = _Builder(path)
        try:
            data = builder.build(text)
        except yaml.YAMLError as error:
            raise _syntax_error(path, text, error) from None
        return Document(path, text, data, tuple(builder.repeated_keys), encoding_note)
    return Document(path, text, data, (), encoding_note)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a repeated key, whose line the YAML parser will find")
    return mapping


def _events(text: str) -> Iterator[Any]:
    return iter(_Loader(text).get_event, None)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


@dataclass
class _OpenCollection:
    """A list or mapping whose end has not been read yet."""

    content: Any
    anchor: str | None  # the YAML anchor by which an alias may repeat this collection
    values_before: int  # how many values had been read when this collection began
    key: str | None = None  # in a mapping, the key that awaits its value


class _Builder:
    """Builds plain data from the YAML parser's events, within the limits on size and depth."""

    def __init__(self, path: Path) -> None:
        self.repeated_keys: list[Finding] = []
        self._path = path
        self._stack = [_OpenCollection([], None, 0)]
        self._anchors: dict[str, tuple[Any, int]] = {}  # each anchor's value and its size
        self._values = 0
        self._aliased_values = 0

    def build(self, text: str) -> Any:
        for event in _events(text):
            if isinstance(event, yaml.ScalarEvent):
                self._scalar(event)
            elif isinstance(event, yaml.CollectionStartEvent):
                self._open(event)
            elif isinstance(event, yaml.CollectionEndEvent):
                self._close(event)
            elif isinstance(event, yaml.AliasEvent):
                self._alias(event)
        documents = [content for content in self._stack[0].content if content is not None]
        if len(documents) > 1:
            raise InputError(f"{self._path}: holds several documents, divided by ---; keep one")
        return documents[0] if documents else None

    def _scalar(self, event: Any) -> None:
        self._count(event)
        value = None if event.value in _NULLS and event.implicit[0] else event.value
        if event.anchor:
            self._anchors[event.anchor] = value, 1
        self._add(value, event)

    def _open(self, event: Any) -> None:
        if len(self._stack) > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        content: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
        self._stack.append(_OpenCollection(content, event.anchor, self._values))
        self._count(event)

    def _close(self, event: Any) -> None:
        closed = self._stack.pop()
        content = closed.content
        if isinstance(content, dict) and _MERGE_KEY in content:
            sources = content.pop(_MERGE_KEY)
            for source in sources if isinstance(sources, list) else [sources]:
                if not isinstance(source, dict):
                    raise self._error(event, f"<< merges mappings, not {show(source)}")
                for key, value in source.items():
                    content.setdefault(key, value)
        if closed.anchor:
            self._anchors[closed.anchor] = content, self._values - closed.values_before
        self._add(content, event)

    def _alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} has no finished anchor above it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            raise self._error(
                event, f"aliases repeat more than the limit of {MAX_ALIASED_VALUES:,} values"
            )
        self._add(value, event)

    def _count(self, event: Any) -> None:
        self._values += 1
        if self._values > MAX_VALUES:
            raise self._error(event, f"has more than the limit of {MAX_VALUES:,} values")
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            raise self._error(event, f"the tag {show(event.tag)} is not plain data")

    def _add(self, value: Any, event: Any) -> None:
        """Put a finished value into the innermost open collection, as an item, a value or a key."""
        parent = self._stack[-1]
        if isinstance(parent.content, list):
            parent.content.append(value)
        elif parent.key is not None:
            parent.content[parent.key] = value
            parent.key = None
        elif isinstance(value, list | dict):
            raise self._error(event, f"a key must be a word, not {show(value)}")
        else:
            parent.key = getattr(event, "value", "") if value is None else value
            if value == "<<" and not getattr(event, "style", None):
                parent.key = _MERGE_KEY
            if parent.key in parent.content and len(self.repeated_keys) < MAX_FINDINGS:
                field = tuple(
                    len(outer.content) if outer.key is None else outer.key.lstrip("\0")
                    for outer in self._stack[1:]
                )
                line = _line(event)
                self.repeated_keys.append(Finding(field, "this key is repeated", line))

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._path}:{_line(event)}: {message}")


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> InputError:
    """Turn a YAML error into a message with its line, and a hint at the likely cause."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        return InputError(f"{path}:{line}: not valid YAML: there is a control character")
    line = error.problem_mark.line
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and has a limit of its own
        return InputError(f"{path}:{line + 1}: {_TOO_DEEP}")
    message = f"{path}:{line + 1}: not valid YAML: {error.problem}"
    if (opened := error.context_mark) is not None and opened.line != line:
        message += f" ({error.context} from line {opened.line + 1})"
    rows = text.split("\n", line + 1)[: line + 1]
    if re.match(r" *\t", rows[-1]):
        message += "; indent with spaces, not tabs"
    elif any(re.search(r"(^|\s)/[/*]\s", row) for row in rows[-3:]):
        message += "; a comment starts with #, not // or /*"
    elif rows[-1].startswith("```"):
        message += "; delete the lines of backticks"
    return InputError(message)


def _find_lines(text: str, wanted: set[Field]) -> dict[Field, int]:
    """Return the line of each wanted field. This second pass is run only if there are findings."""
    lines: dict[Field, int] = {}
    # The current field: an index for each open list, and a key (or None) for each open mapping.
    steps: list[Any] = []
    try:
        for event in _events(text.replace("\t", " ")):  # JSON may be indented with tabs
            if isinstance(event, yaml.NodeEvent):
                is_key = steps[-1:] == [None]
                if is_key:
                    steps[-1] = getattr(event, "value", "")
                if tuple(steps) in wanted:
                    lines.setdefault(tuple(steps), _line(event))
                    if len(lines) == len(wanted):
                        break
                if isinstance(event, yaml.CollectionStartEvent):
                    steps.append(0 if isinstance(event, yaml.SequenceStartEvent) else None)
                    continue
                if is_key:
                    continue
            elif isinstance(event, yaml.CollectionEndEvent):
                steps.pop()
            if steps:  # a value has ended, so move on to the next item or key
                steps[-1] = steps[-1] + 1 if isinstance(steps[-1], int) else None
    except yaml.YAMLError:
        pass  # valid JSON that is not valid YAML; later fields get their parent's line
    return lines
