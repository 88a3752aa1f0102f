"""Write and compile one Gillespie step for many independent lanes.

The step has no branches, so the compiler advances several lanes with each instruction. Whatever
needs a decision (an output time, a stop, a fault) only sets the lane's flag, for a driver to deal
with. Parameters are passed as numbers, so changing one reuses the compiled step. The generated
source holds none of the user's text: species and constants are numbered.

All the lanes' data are in one block ``[row, lane]``, which lets the compiler see that rows do not
overlap. After the rows named below come the counts, and then the counts before the step.
"""

import math
import threading
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from llvmlite import ir
from numba import cfunc, types

from fadeout.arguments import whole_number
from fadeout.errors import ModelError, SimulationError
from fadeout.model import Model
from fadeout.model.expressions import ROUNDING, symbol, without_cancellation
from fadeout.simulation import randomness
from fadeout.simulation.conditions import parse_condition
from fadeout.simulation.source import LANES, Printer, row

# Rows 0-3 hold the generator. Without a clock, TIME is the mean stay in the state just left.
TIME, ALARM, FLAG, COUNTS = 4, 5, 6, 7
# Flags, of which a lane shows the highest that applies.
STOPPED, BAD_COUNT, STUCK, BAD_RATE = 1, 2, 3, 4

_compiling = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    """A step's source and constants. It can be sent to another process, and compiled there."""

    model: Model
    source: str
    constants: np.ndarray
    max_count: int

    def address(self) -> int:
        """Where the compiled step is, for ``step``."""
        with _compiling:
            return _compile(self.source).address

    def block(self) -> np.ndarray:
        """Storage for the lanes."""
        return np.zeros((COUNTS + 2 * len(self.model.species), LANES))

    def explain(self, lane: np.ndarray) -> NoReturn:
        """Raise the error for a lane that is flagged as faulty."""
        after, before = lane[COUNTS:].reshape(2, -1)
        model = self.model
        try:
            model.check_rates(before)
        except ModelError as error:
            raise SimulationError(str(error)) from None
        rates = model.rates(before)
        if lane[FLAG] == BAD_COUNT:
            rates = rates * (model.jumps == after - before).all(axis=1)
        raise SimulationError(
            f"Event {model.events[np.argmax(rates)].text!r} has made the process explode, at "
            f"{model.describe(after)}. If counts above {self.max_count:.3g} are meant, raise "
            "max_count."
        )


def aligned(block: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector of lanes straddles two."""
    spare = np.empty(block.size + 8)
    offset = -spare.ctypes.data % 64 // 8
    copy = spare[offset : offset + block.size].reshape(block.shape)
    copy[:] = block
    return copy


def write_kernel(
    model: Model, start: np.ndarray, condition: str | None, clock: bool, max_count: float | None
) -> Kernel:
    """With a clock the condition stops a lane; without, it says which states count."""
    limit = max(10**7, 100 * max(model.size, int(start.max())))
    limit = min(limit, 2**52) if max_count is None else whole_number("max_count", max_count, 1)
    d, code = len(model.species), Printer(model, [float(limit)])

    # Short loops let the processor overlap one vector of lanes with the next. They pass on their
    # random numbers in two rows that the last loop then overwrites.
    choice, wait = row(FLAG), row(COUNTS + d)
    draws = [f"g{j} = as_bits({row(j)})" for j in range(4)]
    draws += [f"{u}, g0, g1, g2, g3 = draw(g0, g1, g2, g3)" for u in (choice, wait)[: 1 + clock]]
    draws += [f"{row(j)} = as_float(g{j})" for j in range(4)]
    loops = [draws, [f"{wait} = exponential({wait})"]] if clock else [draws]

    body = [f"n{j} = {row(COUNTS + j)}" for j in range(d)]
    for k, event in enumerate(model.events):
        body.append(f"w{k} = {code(event.rate)}")
        if _may_round_past_zero(event.rate, model):
            scale = code(without_cancellation(event.rate))
            body.append(f"w{k} = 0.0 if abs(w{k}) < {ROUNDING} * abs({scale}) else w{k}")
        body.append(f"total{k} = w{k}" + f" + total{k - 1}" * (k > 0))
    total = f"total{len(model.events) - 1}"
    body += [f"pick = {choice} * {total}"]
    for j, column in enumerate(model.jumps.T):
        body.append(f"jump = {column[0]}.0")
        for k in np.flatnonzero(np.diff(column)).tolist():
            body.append(f"jump = {column[k + 1]}.0 if pick >= total{k} else jump")
        body.append(f"m{j} = n{j} + jump")

    counts = "m" if clock else "n"
    holds = " | ".join(
        "(" + " & ".join(f"({code(a, counts)} {op} {code(b, counts)})" for a, op, b in both) + ")"
        for both in parse_condition(model, condition)
    )
    if clock:
        body += [f"time = {row(TIME)} + {wait} / {total}"]
        body += [f"flag = {STOPPED}.0 if {holds or False} else 0.0"]
    else:
        body += [f"time = 1.0 / {total} if {holds or True} else 0.0", "flag = 0.0"]
    # A count that no rate depends on, such as a running total of cases, cannot explode.
    drives = [j for j, n in enumerate(model.symbols) if any(e.rate.has(n) for e in model.events)]
    for name, sign, values in (
        ("least", "<", [f"m{j}" for j in range(d)]),
        ("most", ">", [f"m{j}" for j in drives] or ["0.0"]),
        ("slowest", "<", [f"w{k}" for k in range(len(model.events))]),  # NaN shows in the total
    ):
        body.append(f"{name} = {values[0]}")
        body += [f"{name} = {v} if {v} {sign} {name} else {name}" for v in values[1:]]
    body += [
        f"flag = {BAD_COUNT}.0 if (least < 0) | (most > c0) else flag",
        f"flag = {STUCK}.0 if {total} == 0 else flag",
        f"flag = flag if (slowest >= 0) & ({total} < math.inf) else {BAD_RATE}.0",
        "alert = (flag > 0)" + f" | (time > {row(ALARM)})" * clock,
        "alerts += alert & (i < lanes)",
        f"{row(TIME)}, {row(FLAG)} = time, flag",
        *(f"{row(COUNTS + j)}, {row(COUNTS + d + j)} = m{j}, n{j}" for j in range(d)),
    ]
    return Kernel(model, code.function([*loops, body]), np.array(code.constants), limit)


def _may_round_past_zero(rate: sp.Expr, model: Model) -> bool:
    """Whether the rate subtracts anything but whole numbers."""
    whole = {*model.symbols, symbol("N")}
    return any(
        any(term.could_extract_minus_sign() for term in terms.args)
        and not all(term.is_Integer or term in whole or -term in whole for term in terms.args)
        for terms in rate.atoms(sp.Add)
    )


@cache  # never evicted, since a running driver holds only the step's address
def _compile(source: str) -> Any:
    namespace = {**vars(randomness), "math": math}
    exec(source, namespace)
    doubles = types.CPointer(types.float64)
    return cfunc(types.int64(doubles, doubles, types.int64), error_model="numpy")(namespace["step"])


@randomness.intrinsic
def step(_: Any, address: Any, block: Any, constants: Any, lanes: Any) -> Any:
    """Advance the first ``lanes`` lanes by one event each; returns how many need attention.

    Calling by address lets the drivers be compiled once, and cached, for all models.
    """

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:3], arguments[1:3], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.IntType(64), [data[0].type, data[1].type, ir.IntType(64)])
        return builder.call(
            builder.inttoptr(arguments[0], kind.as_pointer()), [*data, arguments[3]]
        )

    return types.int64(types.int64, block, constants, types.int64), call
