"""The results of one run, as a table, as text and as JSON."""

import textwrap
import unicodedata
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fadeout import __version__
from fadeout.surveys import ASSUMPTIONS, Change, Estimate, VisitAnalysis, prevalence_change
from fadeout.surveys.one_visit.wording import p_value, span

Table = list[list[str]]
_MOST_NAMED = 8


def printable(value: Any) -> str:
    """Text from a file on one line, without the codes that a terminal would obey."""
    text = "".join(c for c in str(value) if c in "\u200c\u200d" or unicodedata.category(c) != "Cf")
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def visit_name(visit: VisitAnalysis) -> str:
    """The visit, with its group if it has one."""
    return printable(f"{'' if visit.group is None else f'{visit.group}, '}visit {visit.visit}")


@dataclass(frozen=True)
class Findings:
    """Everything that the outputs report."""

    file: str
    survey: pd.DataFrame
    visits: list[VisitAnalysis]
    population: int
    seed: int
    warnings: list[str]

    def how_read(self) -> list[str]:
        """Which columns were used, which rows were left out, and the community size assumed."""
        survey = self.survey
        columns = "; ".join(f"{role} = {name}" for role, name in survey.attrs["columns"].items())
        size = f"{self.population} at risk in each community, or the number tested if that is more"
        if "population" in survey:
            size = f"the file's number at risk, and where it has none, {size}"
        lines = [
            f"Read {len(survey)} results from {self.file}. Columns: {columns}.",
            *survey.attrs["notes"],
            f"Assumed {size} (--population).",
        ]
        return [printable(line) for line in lines]

    @cached_property
    def groups(self) -> dict[Hashable, list[VisitAnalysis]]:
        """The visits of each group, in time order."""
        groups: dict[Hashable, list[VisitAnalysis]] = {}
        for visit in self.visits:
            groups.setdefault(visit.group, []).append(visit)
        return groups

    def rows_of(self, group: Hashable) -> pd.DataFrame:
        """One group's part of the survey."""
        return self.survey if group is None else self.survey[self.survey["group"] == group]

    @cached_property
    def changes(self) -> dict[Hashable, list[Change]]:
        """In each group, the change to the last visit from the first, and from the one before."""
        found = {}
        for group, visits in self.groups.items():
            earlier = dict.fromkeys(v.visit for v in (*visits[:-1][:1], *visits[-2:-1]))
            changes = (prevalence_change(self.rows_of(group), v, visits[-1].visit) for v in earlier)
            found[group] = [change for change in changes if change]
        return found

    def headlines(self) -> list[str]:
        """What matters most, first: the change, then the latest level and what it suggests."""
        lines = []
        for group, (*_, last) in self.groups.items():
            name = "" if group is None else f"{group}: "
            lines += [f"{name}{change.statement}" for change in self.changes[group]]
            level = f"{last.prevalence.statement} " if last.prevalence and last.positive else ""
            lines.append(f"Latest ({visit_name(last)}): {level}{last.reading}")
        return [printable(line) for line in lines]

    def prevalence_table(self) -> Table:
        """The counts at each visit, with an interval that allows for clustering."""
        return self._table(
            ["positive", "tested", "prevalence", "95% interval"],
            lambda v: [f"{v.positive:,}", f"{v.tested:,}", *_cells(v.prevalence, ".1%")],
        )

    def single_table(self) -> Table:
        """One R for all communities."""
        return self._table(
            ["communities", "infected", "mean", "R", "95% interval", "fit p"],
            lambda v: [
                str(v.communities),
                str(v.nonzero),
                f"{v.mean_prevalence:.1%}",
                *_cells(v.r),
                p_value(v.fit_p),
            ],
        )

    def varied_table(self) -> Table:
        """An R for each community."""

        def row(v: VisitAnalysis) -> list[str]:
            if (own := v.variation) is None:
                cells = ["-"] * 7
            else:
                cells = [
                    *_cells(own.median),
                    *_cells(own.spread),
                    f"{own.share_above_one.value:.0%}",
                ]
                cells += ["yes" if v.varied else "no", p_value(own.fit_p)]
            return [*cells, str(len(v.hotspots)) if np.isfinite(v.hotspot_p).any() else "-"]

        interval = "95% interval"
        header = ["median R", interval, "spread", interval, "R > 1", "differ?", "fit p", "hotspots"]
        return self._table(header, row)

    def _table(self, header: list[str], row: Callable[[VisitAnalysis], list[str]]) -> Table:
        table = [["group", "visit", *header]]
        table += [[printable(v.group), printable(v.visit), *row(v)] for v in self.visits]
        return [cells["group" not in self.survey :] for cells in table]

    def text(self) -> str:
        """What the terminal shows."""
        remarks = []
        for v in self.visits:
            if v.r.value is None and v is not self.groups[v.group][-1]:
                remarks.append(f"At {visit_name(v)}: {v.r.statement}")
            if len(v.hotspots):
                names = ", ".join(printable(name) for name in v.hotspots[:_MOST_NAMED])
                more = ", …" * (len(v.hotspots) > _MOST_NAMED)
                remarks.append(f"Higher than chance explains at {visit_name(v)}: {names}{more}")
        blocks = [
            wrapped(self.how_read()),
            wrapped(self.headlines()),
            aligned("Prevalence, allowing for clustering", self.prevalence_table()),
            aligned(
                "If all communities share one R (mean: of their prevalences)", self.single_table()
            ),
            aligned(
                "If R differs between them (spread: the deviation of ln R)", self.varied_table()
            ),
            wrapped(remarks),
            wrapped(["Assumptions and limits:", *(f"- {line}" for line in ASSUMPTIONS)]),
        ]
        return "\n\n".join(filter(None, blocks))

    def data(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        visits = [
            {
                **({} if v.group is None else {"group": _plain(v.group)}),
                "visit": _plain(v.visit),
                "communities": int(v.communities),
                "nonzero": int(v.nonzero),
                "mean_prevalence": _plain(v.mean_prevalence),
                "positive": v.positive,
                "tested": v.tested,
                **keyed("prevalence", v.prevalence),
                **keyed("r", v.r),
                **keyed("r_median", getattr(v.variation, "median", None)),
                **keyed("spread", getattr(v.variation, "spread", None)),
                **keyed("share_above_1", getattr(v.variation, "share_above_one", None)),
                "spread_p": v.variation and v.variation.spread_p,
                "spread_fit_p": v.variation and v.variation.fit_p,
                "communities_differ": v.varied,
                "other_populations": [
                    {"population": size, **keyed("r", r)} for size, r in v.other_sizes.items()
                ],
                "r_intercept": _plain(v.intercept_r),
                "r_geometric": _plain(v.geometric_r),
                "fit_p": _plain(v.fit_p),
                "hotspots": [_plain(name) for name in v.hotspots],
                "reading": v.reading,
            }
            for v in self.visits
        ]
        return {
            "headline": self.headlines(),
            "changes": [
                {"group": _plain(group)} | {k: _plain(x) for k, x in vars(change).items()}
                for group, changes in self.changes.items()
                for change in changes
            ],
            "visits": visits,
            "population": self.population,
            "seed": self.seed,
            "columns": self.survey.attrs["columns"],
            "notes": self.survey.attrs["notes"],
            "warnings": self.warnings,
            "assumptions": list(ASSUMPTIONS),
            "format": 1,
            "fadeout": __version__,
        }


def number(value: float | None, style: str = ".2f") -> str:
    """A dash where there is no number."""
    return "-" if value is None else format(value, style)


def _cells(estimate: Estimate | None, style: str = ".2f") -> list[str]:
    return [number(estimate.value, style), span(estimate, style)] if estimate else ["-", "-"]


def keyed(name: str, estimate: Estimate | None) -> dict[str, Any]:
    """An estimate and its interval, for JSON."""
    parts = {name: "value", f"{name}_low": "low", f"{name}_high": "high"}
    return {key: _plain(getattr(estimate, part, None)) for key, part in parts.items()}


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


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
