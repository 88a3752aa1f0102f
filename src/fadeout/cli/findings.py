"""The results of one run, as a table, as text and as JSON."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fadeout import __version__
from fadeout.cli.layout import Table, aligned, cells, keyed, plain, printable, wrapped
from fadeout.cli.trend import ASSUMPTION, Trend
from fadeout.surveys import ASSUMPTIONS, Change, VisitAnalysis, prevalence_change
from fadeout.surveys.one_visit.wording import p_value

_SUGGESTION = (
    "To ask whether infection is dying out, add --treated 0,12,24 (your months) or --treated none."
)
_MOST_NAMED = 8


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
    trend: Trend | None = None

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
            *(self.trend.notes if self.trend else ()),
        ]
        return [printable(line) for line in lines]

    def assumptions(self) -> list[str]:
        """The limits of every model that was fitted."""
        return [ASSUMPTION] * bool(self.trend) + list(ASSUMPTIONS)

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
        lines = self.trend.headlines() if self.trend else []
        for group, (*_, last) in self.groups.items():
            name = "" if group is None else f"{group}: "
            lines += [f"{name}{change.statement}" for change in self.changes[group]]
            level = f"{last.prevalence.statement} " if last.prevalence and last.positive else ""
            lines.append(f"Latest ({visit_name(last)}): {level}{last.reading}")
        if not self.trend and any(self.changes.values()):
            lines.append(_SUGGESTION)
        return [printable(line) for line in lines]

    def prevalence_table(self) -> Table:
        """The counts at each visit, with an interval that allows for clustering."""
        return self._table(
            ["positive", "tested", "prevalence", "95% interval"],
            lambda v: [f"{v.positive:,}", f"{v.tested:,}", *cells(v.prevalence, ".1%")],
        )

    def single_table(self) -> Table:
        """One R for all communities."""
        return self._table(
            ["communities", "infected", "mean", "R", "95% interval", "fit p"],
            lambda v: [
                str(v.communities),
                str(v.nonzero),
                f"{v.mean_prevalence:.1%}",
                *cells(v.r),
                p_value(v.fit_p),
            ],
        )

    def varied_table(self) -> Table:
        """An R for each community."""

        def row(v: VisitAnalysis) -> list[str]:
            if (own := v.variation) is None:
                entries = ["-"] * 7
            else:
                entries = [
                    *cells(own.median),
                    *cells(own.spread),
                    f"{own.share_above_one.value:.0%}",
                ]
                entries += ["yes" if v.varied else "no", p_value(own.fit_p)]
            return [*entries, str(len(v.hotspots)) if np.isfinite(v.hotspot_p).any() else "-"]

        interval = "95% interval"
        header = ["median R", interval, "spread", interval, "R > 1", "differ?", "fit p", "hotspots"]
        return self._table(header, row)

    def _table(self, header: list[str], row: Callable[[VisitAnalysis], list[str]]) -> Table:
        table = [["group", "visit", *header]]
        table += [[printable(v.group), printable(v.visit), *row(v)] for v in self.visits]
        return [line["group" not in self.survey :] for line in table]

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
            *(
                aligned(title, table)
                for title, table in (self.trend.tables() if self.trend else ())
            ),
            aligned("Prevalence, allowing for clustering", self.prevalence_table()),
            aligned(
                "If all communities share one R (mean: of their prevalences)", self.single_table()
            ),
            aligned(
                "If R differs between them (spread: the deviation of ln R)", self.varied_table()
            ),
            wrapped(remarks),
            wrapped(["Assumptions and limits:", *(f"- {line}" for line in self.assumptions())]),
        ]
        return "\n\n".join(filter(None, blocks))

    def data(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        visits = [
            {
                **({} if v.group is None else {"group": plain(v.group)}),
                "visit": plain(v.visit),
                "communities": int(v.communities),
                "nonzero": int(v.nonzero),
                "mean_prevalence": plain(v.mean_prevalence),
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
                "r_intercept": plain(v.intercept_r),
                "r_geometric": plain(v.geometric_r),
                "fit_p": plain(v.fit_p),
                "hotspots": [plain(name) for name in v.hotspots],
                "reading": v.reading,
            }
            for v in self.visits
        ]
        return {
            "headline": self.headlines(),
            "changes": [
                {"group": plain(group)} | {k: plain(x) for k, x in vars(change).items()}
                for group, changes in self.changes.items()
                for change in changes
            ],
            **(self.trend.data() if self.trend else {}),
            "visits": visits,
            "population": self.population,
            "seed": self.seed,
            "columns": self.survey.attrs["columns"],
            "notes": self.survey.attrs["notes"],
            "warnings": self.warnings,
            "assumptions": self.assumptions(),
            "format": 1,
            "fadeout": __version__,
        }
