"""Checks of plain numeric arguments, with errors that name them."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from fadeout.errors import FadeoutError, ModelError


def finite_number(name: str, value: Any) -> float:
    """``value`` as a float."""
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise ModelError(f"{name} must be a finite number, not {value!r}.")


def positive_number(name: str, value: Any) -> float:
    """``value`` as a float above zero."""
    if finite_number(name, value) <= 0:
        raise ModelError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """``value`` as an int; 2e6 passes, 2.5 does not."""
    number = finite_number(name, value)
    if not number.is_integer() or not least <= number <= 2**53:
        raise ModelError(f"{name} must be a whole number from {least} to 2**53, not {value!r}.")
    return int(number)


def checked_seed(seed: Any, error: type[FadeoutError] = ModelError) -> int:
    """``seed`` as an int, of any size from 0 up."""
    whole = isinstance(seed, Integral) or (isinstance(seed, float) and seed.is_integer())
    if isinstance(seed, bool) or not whole or seed < 0:
        raise error(f"seed must be a whole number from 0 up, not {seed!r}.")
    return int(seed)


def population_size(N: Any) -> int:
    """``N`` as an int of at least 1."""
    return whole_number("N", N, least=1)


def species_index(species: tuple[str, ...], name: str) -> int:
    """The position of ``name`` among the species."""
    if name not in species:
        raise ModelError(f"Unknown species {name!r}; the model has {', '.join(species)}.")
    return species.index(name)


def increasing_times(times: Any) -> np.ndarray:
    """``times`` as an array that starts at zero or later and never decreases."""
    try:
        array = np.atleast_1d(np.array(times, dtype=float))
    except (TypeError, ValueError):
        raise ModelError(f"times must be a list of numbers, not {times!r}.") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise ModelError("times must be a non-empty list of finite numbers.")
    if array[0] < 0 or (np.diff(array) < 0).any():
        raise ModelError("times must start at 0 or later and be in increasing order.")
    return array
