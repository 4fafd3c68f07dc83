"""Count the vector instructions in the hot loops' machine code."""

import re
from typing import Any

import numba

import appd_core as appd
from appd_core._compile.codegen import kernel_source
from appd_core._compile.jit import ENTRY_OPTIONS
from appd_core._compile.kernel import SIGNATURE
from appd_core._compile.units import signature_of
from appd_core._engine.methods.tuned.step import advance_in
from appd_core._model.model import spec_of

from .speed import Rows

ARITHMETIC = r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d*)"


def _describe(assembly: str) -> str:
    packed, scalar = (len(re.findall(rf"{ARITHMETIC}{kind}[sd]\t", assembly)) for kind in "ps")
    calls = sorted(set(re.findall(r"\$(exp|log|pow|sin|cos)f?\b", assembly)))
    return f"x86 arithmetic: {packed:,} vector, {scalar:,} scalar; C library: {', '.join(calls) or 'none'}"


def assembly() -> Rows:
    """Yield the instruction counts of a model's kernel and of the tuned step.

    Both are compiled afresh, because numba cannot show code that came from its cache.
    """
    namespace: dict[str, Any] = {}
    exec(kernel_source(spec_of(appd.load_model("hodgkin_huxley")).groups[0]).text, namespace)
    velocity = numba.njit(SIGNATURE, error_model="numpy")(namespace["velocity"])
    yield "The Hodgkin-Huxley kernel", _describe(velocity.inspect_asm(velocity.signatures[0]))

    advance = advance_in(4).function
    options: Any = ENTRY_OPTIONS | {"no_cpython_wrapper": True}
    step = numba.njit(signature_of(advance), **options)(advance)
    yield "The tuned rules' step, in four dimensions", _describe(step.inspect_asm(step.signatures[0]))
