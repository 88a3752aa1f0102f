"""Python's garbage collector, in processes that are our own."""

import atexit
import gc


def collect_seldom() -> None:
    """Libraries make many objects and little garbage, so searching them is mostly wasted time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # or Python searches them all again as it ends
