"""What the command says first, on invented files."""

import json
import re
from pathlib import Path

import pytest

from fadeout.cli import main

FAULTS = Path(__file__).parents[1] / "surveys/reading/files/faults"


@pytest.fixture
def run(capsys):
    def run(number, *options):
        (path,) = FAULTS.glob(f"{number}_*")
        assert main(["survey", str(path), *map(str, options)]) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in options else out

    return run


def test_a_verdict_that_rests_on_the_assumed_size_says_so(run):
    (visit,) = run("10", "--json")["visits"]
    assert re.search(r"assumed size.*0\.\d\d to 1\.\d\d for 1,000", visit["reading"])
    assert "dying out" not in visit["reading"]


def test_a_rise_leads(run):
    assert "rose from 7.3% at visit 0 to 23.5% at visit 36" in run("11", "--json")["headline"][0]


def test_different_places_show_no_change(run):
    found = run("09", "--json")
    assert not found["changes"]
    assert "share no community" in found["warnings"][0]


def test_communities_that_differ_are_not_hotspots(run, tmp_path):
    (visit,) = run("12", "--json", "--report", tmp_path / "r.html")["visits"]
    assert visit["fit_p"] < 0.05 < visit["spread_fit_p"]
    assert visit["communities_differ"]
    assert not visit["hotspots"]
    assert "0.000" not in re.sub(r"base64,[^\"]+", "", (tmp_path / "r.html").read_text("utf-8"))


def test_every_doubt_can_be_seen(run):
    assert len(run("13", "--json")["warnings"]) == 8


def test_no_positives_give_a_bound(run):
    (visit,) = run("19", "--json")["visits"]
    assert 3 / 1500 < visit["prevalence_high"] < 3 / 30
    assert "None of 1,500" in visit["reading"]


def test_a_direction_mark_does_not_reach_the_terminal(run):
    assert "\u202e" not in run("20")


def test_long_labels_are_whole_and_do_not_overprint():
    from matplotlib.figure import Figure

    import fadeout as fo
    from fadeout.plots.estimates import fit_panels, r_over_time

    visits = fo.surveys.analyse_survey(fo.read_survey(FAULTS / "16_long_labels.csv"))
    for draw in (fit_panels, r_over_time):
        draw(visits, figure := Figure(layout="constrained"))
        figure.draw_without_rendering()
        texts = (
            [ax.title for ax in figure.axes]
            if draw is fit_panels
            else figure.axes[0].get_xticklabels()
        )
        assert [" ".join(text.get_text().split()) for text in texts] == [v.visit for v in visits]
        boxes = [text.get_window_extent() for text in [*texts, figure.axes[0].yaxis.label]]
        assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])
        assert all(box.y0 >= 0 and box.y1 <= figure.bbox.y1 for box in boxes)
