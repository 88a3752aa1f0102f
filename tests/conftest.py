import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fadeout.garbage import collect_seldom

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
collect_seldom()


@pytest.fixture(scope="session")
def require():
    """Skip when something is missing, unless .ci/run has promised to provide it."""

    def check(present, reason):
        if not present:
            (pytest.fail if os.environ.get("FADEOUT_NO_SKIPS") else pytest.skip)(reason)
        return present

    return check


@pytest.fixture(scope="session")
def site(require):
    folder = Path(__file__).parents[1] / "_build" / "html"
    require((folder / "checks.json").exists(), "the book is not built; run `make book`")
    return folder


@pytest.fixture(scope="session")
def zoo():
    """Builds a model of models.json by name, with its expected ln τ (NaN if it has none)."""
    import fadeout as fo

    text = (Path(__file__).parent / "models.json").read_text(encoding="utf-8")
    entries = {entry["name"]: entry for entry in json.loads(text)}

    def build(name, size=None):
        entry = entries[name]
        size = size or entry["size"]
        model = fo.Model(
            entry["events"], entry["parameters"], size, entry["infected"], entry.get("totals")
        )
        known = {case["size"]: case["log_mean_time"] for case in entry["expected"]}
        return model, known.get(size, float("nan"))

    return build


@pytest.fixture(scope="session")
def pret():
    import fadeout as fo

    return fo.read_survey(fo.surveys.pret_path())


@pytest.fixture(scope="session")
def wuha():
    """The WUHA counts (doi:10.5281/zenodo.5851642), which do not come with the project."""
    import fadeout as fo

    found = sorted(Path(__file__).parents[2].glob("*/data/wuha_amhara.csv"))
    if not found:
        pytest.skip("no folder beside the project has data/wuha_amhara.csv")
    return fo.read_survey(found[0])
