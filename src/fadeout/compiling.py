"""Numba, for loops that are the same for every model."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``njit`` that frees the GIL, and keeps its work on disk if there is anywhere to write."""

    def decorate(function: Callable[..., Any]) -> Any:
        # Numba builds in the constants and functions of other files, but notices changes only to
        # the function's own. It files its work by this name.
        function.__qualname__ += f"_{_subpackage_digest(function.__module__)}"
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install, with no writable home
            return njit(nogil=True, **options)(function)

    return decorate


def _subpackage_digest(module: str) -> str:
    """A compiled loop may use only what is in its own subpackage, such as ``simulation``."""
    folder = Path(inspect.getfile(sys.modules[".".join(module.split(".")[:2])])).parent
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:10]
