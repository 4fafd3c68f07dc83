"""Count the vector instructions in the hot loops' machine code."""

import re
from typing import Any

import numba
import numpy as np

import appd_core as appd
from appd_core._compile.codegen import kernel_source
from appd_core._compile.jit import ENTRY_OPTIONS
from appd_core._compile.kernel import SIGNATURE
from appd_core._engine.marginal import NO_MARGINALS
from appd_core._engine.running import Member, run_steps
from appd_core._engine.sharing import Board
from appd_core._engine.shelf import new_shelf
from appd_core._model.model import spec_of
from appd_core._run.simulation import stepper_of

from .speed import Rows

ARITHMETIC = r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d*)"


def _describe(assembly: str) -> str:
    packed, scalar = (len(re.findall(rf"{ARITHMETIC}{kind}[sd]\t", assembly)) for kind in "ps")
    calls = sorted(set(re.findall(r"\$(exp|log|pow|sin|cos)f?\b", assembly)))
    return f"x86 arithmetic: {packed:,} vector, {scalar:,} scalar; C library: {', '.join(calls) or 'none'}"


def assembly() -> Rows:
    """Compiled afresh, because numba cannot show code that came from its cache."""
    namespace: dict[str, Any] = {}
    exec(kernel_source(spec_of(appd.load_model("hodgkin_huxley")).groups[0]).text, namespace)
    velocity = numba.njit(SIGNATURE, error_model="numpy")(namespace["velocity"])
    yield "The Hodgkin-Huxley kernel", _describe(velocity.inspect_asm(velocity.signatures[0]))

    (store,) = stepper_of(appd.Simulation("hodgkin_huxley")).driver.stores
    steps = numba.njit(**ENTRY_OPTIONS)(vars(run_steps)["py_func"])
    member = Member(store.rules, store.dynamics, store.state, store.scratch(0), np.empty((0, 0)), NO_MARGINALS)
    board = Board(1)
    steps(member, new_shelf(1), np.zeros(1, np.int64), 0.0, False, board.slots, 0)
    yield "The tuned engine", _describe(steps.inspect_asm(steps.signatures[0]))
