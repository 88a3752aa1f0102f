"""An executed chapter as Sphinx is given it."""

import copy
import json
from collections import Counter
from html import escape
from typing import Any

import nbformat

from fadeout.book.building.records import outputs
from fadeout.book.checks import check_line

_PASSING = ("reproduced", "confirmed")


def for_page(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A copy with an anchor for each check, runs of checks folded, and the HTML of each slider."""
    notebook = copy.deepcopy(notebook)
    for cell, output in list(outputs(notebook)):
        metadata = output.get("metadata", {})
        if "fadeout_quoted" in metadata:
            cell.outputs.remove(output)
        elif record := _record(output):
            output.data["text/markdown"] = (
                f"(check-{record['name']})=\n"
                f"```{{container}} check {record['status'].replace(' ', '-')}\n"
                f"{check_line(record)}\n```"
            )
        elif frames := metadata.pop("fadeout_slider", None):
            data = json.dumps(frames, separators=(",", ":")).replace("<", "\\u003c")
            output.data["text/html"] = (
                f'<div class="slider"><img alt="{escape(cell.metadata.mystnb.image.alt)}" '
                f'src="data:image/png;base64,{output.data["image/png"].strip()}">'
                f'<script type="application/json">{data}</script></div>'
            )

    runs: list[list[tuple[Any, Any]]] = [[]]
    for cell in notebook.cells:
        shown = [o for o in cell.get("outputs", ()) if "scrapbook" not in o.get("metadata", {})]
        tags = cell.metadata.get("tags", [])
        if "hide-input" in tags and shown and all(map(_record, shown)):
            tags[tags.index("hide-input")] = "remove-input"
        else:
            runs.append([])
        for output in shown:
            if _record(output).get("status") in _PASSING:
                runs[-1].append((cell, output))
            else:
                runs.append([])
    for run in runs:
        if len(run) > 1:
            _fold(run)
    return notebook


def _record(output: Any) -> dict[str, str]:
    return output.get("metadata", {}).get("fadeout_check", {})


def _fold(run: list[tuple[Any, Any]]) -> None:
    """Gather the checks in the first one's place. LaTeX ignores the HTML, and prints them all."""
    tally = Counter(_record(output)["status"] for _, output in run)
    summary = f"{len(run)} checks: " + ", ".join(f"{n} {status}" for status, n in tally.items())
    lines = "\n\n".join(output.data["text/markdown"] for _, output in run)
    run[0][1].data["text/markdown"] = (
        f'```{{raw}} html\n<details class="checks"><summary>{summary}</summary>\n```\n\n'
        f"{lines}\n\n```{{raw}} html\n</details>\n```"
    )
    for cell, output in run[1:]:
        cell.outputs.remove(output)
