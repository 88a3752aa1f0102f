"""Numbers, tables and text, as the terminal and JSON take them."""

import textwrap
import unicodedata
from typing import Any

import numpy as np

from fadeout.surveys import Estimate
from fadeout.surveys.one_visit.wording import span

Table = list[list[str]]


def printable(value: Any) -> str:
    """Text from a file on one line, without the codes that a terminal would obey."""
    text = "".join(c for c in str(value) if c in "\u200c\u200d" or unicodedata.category(c) != "Cf")
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def number(value: float | None, style: str = ".2f") -> str:
    """A dash where there is no number."""
    return "-" if value is None else format(value, style)


def cells(estimate: Estimate | None, style: str = ".2f") -> list[str]:
    """An estimate and its interval, for a table."""
    return [number(estimate.value, style), span(estimate, style)] if estimate else ["-", "-"]


def keyed(name: str, estimate: Estimate | None) -> dict[str, Any]:
    """An estimate and its interval, for JSON."""
    parts = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
    return {key: plain(getattr(estimate, part, None)) for key, part in parts.items()}


def aligned(title: str, table: Table) -> str:
    """A table for the terminal."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join([title, *("  ".join(map(str.rjust, row, widths)) for row in table)])


def wrapped(paragraphs: list[str]) -> str:
    """Paragraphs for the terminal."""
    return "\n".join(
        textwrap.fill(text, 96, subsequent_indent="  ", break_on_hyphens=False)
        for text in paragraphs
    )


def plain(value: Any) -> Any:
    """A value that JSON can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
