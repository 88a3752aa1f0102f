"""One self-contained HTML page. Every piece of text is escaped where it joins the page."""

import base64
import io
import warnings
from collections.abc import Callable, Hashable, Iterable
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from fadeout import __version__
from fadeout.cli.findings import Findings, visit_name
from fadeout.cli.layout import number, printable
from fadeout.plots.estimates import fit_panels, r_over_time
from fadeout.plots.style import STYLE
from fadeout.plots.surveys import phase_curves, prevalence_densities
from fadeout.plots.visits import course_and_outlook
from fadeout.surveys import ASSUMPTIONS, VisitAnalysis
from fadeout.surveys.one_visit.wording import p_value

_MOST_VISITS, _MOST_PANELS, _MOST_HOTSPOTS = 30, 120, 20
_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
td:first-child { white-space: normal; min-width: 4rem; }
h2 { margin-top: 2.2rem; } .table { overflow-x: auto; } table { border-collapse: collapse; }
th, td { padding: .25rem .5rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd; }
figure { margin: 1.5rem 0; break-inside: avoid; } img { width: 100%; }
figcaption, footer, .aside { color: #555; font-size: .9rem; }
.lead { background: #eef5fa; border-left: 4px solid #0072b2; padding: .6rem 1rem; }
"""


def report(findings: Findings) -> str:
    """The page."""
    visits, title = findings.visits, f"What the survey shows: {printable(findings.file)}"
    plotted = findings.groups
    if max(map(len, plotted.values())) > _MOST_VISITS or len(visits) > _MOST_PANELS:
        plotted = {}

    def figures(draw: Callable[[Hashable], list[str]]) -> list[str]:
        parts = (
            []
            if plotted
            else [_tag("p", "There are too many visits to plot; choose some with --where.")]
        )
        for group in plotted:
            parts += [_tag("h3", f"Group: {printable(group)}")] * (group is not None) + draw(group)
        return parts

    parts = [
        _tag("h1", "What the survey shows"),
        _tag("p", f"An analysis of {printable(findings.file)}. {ASSUMPTIONS[-1]}", "aside"),
        *_trend(findings),
        *(_tag("p", f"Warning: {printable(w)}", "lead") for w in findings.warnings[:2]),
        _tag("h2", "Prevalence"),
        _tag("p", "The interval allows for cases clustering in communities."),
        _table(findings.prevalence_table()),
        _tag("h2", "The reproduction number"),
        _tag(
            "p",
            "R is the number of new cases that one case causes, under the treatment now in place."
            " Below 1, infection cannot sustain itself. It is estimated from how the cases are"
            " spread among the infected communities at one visit, so it shows a level and not a"
            " trend. A “fit p” below 0.05 means that a model does not describe the counts. The"
            " first table supposes that all communities share one R; its “mean” is of their"
            " prevalences.",
        ),
        _table(findings.single_table()),
        _tag(
            "p",
            "The second lets each community have its own. A spread of 0.2 means that most lie"
            " within about 20% of the median. “R > 1” is the share of infected communities above 1."
            " Where the counts show that communities differ, this is the table to use.",
        ),
        _table(findings.varied_table()),
        *figures(lambda group: _estimates(plotted[group])),
    ]
    parts += [
        _tag("h2", "Hotspots"),
        *_hotspots(findings),
        _tag("h2", "Each visit, in plain words"),
        _list(f"At {visit_name(v)}: {v.reading}" for v in visits),
        _tag("h2", "How the file was read"),
        _list([*findings.how_read(), *(f"Warning: {printable(w)}" for w in findings.warnings)]),
        _tag("h2", "What is assumed"),
        _list(findings.assumptions()),
        _tag("h2", "For comparison with published work"),
        _tag(
            "p",
            "These two simpler estimates of R are corrected for sampling. The "
            "geometric ratio is below 1 for any data, so it is no evidence that infection is "
            "dying out.",
        ),
        _table(
            [
                ["visit", "phase-plane intercept", "geometric ratio"],
                *([visit_name(v), number(v.intercept_r), number(v.geometric_r)] for v in visits),
            ]
        ),
        *figures(lambda group: _curves(findings, group)),
        _tag("footer", f"Made by fadeout {__version__}, with seed {findings.seed}."),
    ]
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{_tag('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body>\n</html>\n"
    )


def _trend(findings: Findings) -> list[str]:
    """The headlines; with a schedule of treatment, led by the growth and its picture."""
    leads, trend = [_tag("p", line, "lead") for line in findings.headlines()], findings.trend
    if trend is None:
        return leads
    picture = _figure(
        lambda figure: course_and_outlook(trend.fit, figure.add_subplot(), trend.outlooks),
        "Mean prevalence as observed, and as forecast under three plans. Grey lines are single "
        "communities, triangles mark past rounds of treatment, and bars are 95% intervals. Each "
        "forecast is for just before a round, when prevalence is highest.",
    )
    tables = [_tag("h2", title) + _table(table) for title, table in trend.tables()]
    return [leads[0], picture, *leads[1:], *tables]


def _estimates(visits: list[VisitAnalysis]) -> list[str]:
    return [
        _figure(
            lambda figure: r_over_time(visits, figure),
            "R at each visit, with its 95% interval. A square is the median, where communities"
            " differ. An open point marks a poor fit, and a triangle a bound where there is no"
            " estimate.",
        ),
        _figure(
            lambda figure: fit_panels(visits, figure),
            "The fit: the share of infected communities with at least a given number of positive "
            "tests, as observed and as one shared R would have it.",
        ),
    ]


def _curves(findings: Findings, group: Hashable) -> list[str]:
    rows, population = findings.rows_of(group), findings.population
    curves = {v.visit: v.curve for v in findings.visits if v.group == group}
    return [
        _figure(
            lambda figure: prevalence_densities(rows, figure, curves=curves),
            "The smoothed distribution of prevalence among infected communities, as in Figure 6 of"
            " Worden et al. (2017). Ticks mark the communities, and the dashed line is the"
            " exponential that fits best.",
        ),
        _figure(
            lambda figure: phase_curves(rows, figure, population, curves=curves),
            "The same curves in the phase plane, as in their Figure 7. The “momentum” is how"
            " steeply communities become rarer as prevalence rises: it is zero at the commonest"
            " prevalence. A declining infection moves the curves up and to the left. This is a"
            " rough picture only.",
        ),
    ]


def _hotspots(findings: Findings) -> list[str]:
    keys = ["group", "visit"] if "group" in findings.survey else ["visit"]
    by_visit = dict(iter(findings.survey.groupby(keys, sort=False, observed=True)))
    table = [["visit", "community", "positive", "tested", "adjusted p", "hotspot?"]]
    for v in findings.visits:
        rows = by_visit[(v.visit,) if v.group is None else (v.group, v.visit)]
        p = v.hotspot_p
        shown = min(max(len(v.hotspots), 1), _MOST_HOTSPOTS, int(np.isfinite(p).sum()))
        for i in np.lexsort([-rows["prevalence"].to_numpy(), p])[:shown]:
            row = rows.iloc[i]
            verdict = "yes" if row["community"] in v.hotspots else "no"
            counts = [str(row["positive"]), str(row["tested"])]
            table.append(
                [visit_name(v), printable(row["community"]), *counts, p_value(p[i]), verdict]
            )
    if len(table) == 1:
        return [_tag("p", "There are too few infected communities to test.")]
    explanation = (
        "Among many communities, one must be the highest. The adjusted p is the chance that any "
        "community would look this extreme, given how much the rest differ. The table has each "
        f"visit's most extreme community, and up to {_MOST_HOTSPOTS} that pass the test. A hotspot "
        "may also be a community that was missed by treatment, or was reinfected."
    )
    return [_tag("p", explanation), _table(table)]


def _figure(draw: Callable[[Figure], None], caption: str) -> str:
    # SVG leaves the lettering to the browser, which has fonts for any script.
    settings = {**STYLE, "svg.fonttype": "none", "svg.hashsalt": "fadeout"}
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, svg = Figure(), io.BytesIO()
        draw(figure)
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img alt="{escape(caption.split(".")[0])}" src="{source}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(_tag("li", item) for item in items) + "</ul>"


def _table(rows: list[list[str]]) -> str:
    lines = ("".join(_tag("td" if i else "th", cell) for cell in row) for i, row in enumerate(rows))
    return (
        '<div class="table"><table>'
        + "".join(f"<tr>{line}</tr>" for line in lines)
        + "</table></div>"
    )
