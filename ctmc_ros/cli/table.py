"""Columns of text for the terminal."""

from collections.abc import Mapping, Sequence


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> str:
    """Return aligned columns. `align` has one character per column: < for left or > for right."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, align, widths, strict=True)
        ).rstrip()
        for line in lines
    )


def format_facts(facts: Mapping[str, str]) -> str:
    """Return an aligned "name: text" line for each fact whose text is not empty."""
    width = max(map(len, facts)) + 2
    return "\n".join(f"{name + ':':<{width}}{text}" for name, text in facts.items() if text)
