import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def peak_memory(who=resource.RUSAGE_SELF):
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(who).ru_maxrss * unit / 1e6:.0f} MB"


def ratio(pairs):
    """The median of the first of each pair over the second, with its range."""
    ratios = sorted(a / b for a, b in pairs)
    return f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"


def checkout(folder, commit):
    """A clean copy of the project, as it was at ``commit``."""
    copy = Path(folder, "fadeout")
    subprocess.run(["git", "clone", "-q", Path(__file__).parents[2], copy], check=True)
    subprocess.run(["git", "-C", copy, "checkout", "-q", commit], check=True)
    return copy


def show(rows):
    for quantity, value in rows:
        print(f"| {quantity} | {value} |", flush=True)
