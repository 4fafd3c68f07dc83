"""Compile what many tests need, side by side: the engine's units, the built-in models, and Python's bytecode.

Tests that began without the units would wait for each other, and a page would start a process for each model.
"""

import compileall
from concurrent.futures import ProcessPoolExecutor

from app.live.compiling import compiled_marker
from app.live.warm_up import warm_up
from app.models import built_in_specs
from appd_core._compile import units
from appd_core._engine.methods.registry import METHODS
from appd_core._engine.methods.tuned.step import advance_in
from appd_core._system.folders import PACKAGE

VARIANTS = [("integrate_and_fire", "tuned"), ("van_der_pol", "published"), ("integrate_and_fire", "direct")]
DIMENSIONS = range(1, 6)


def _alone() -> None:
    units.MOST_HELPERS = 0


def _fill(model: str, *methods: str) -> None:
    spec = built_in_specs()[model]
    for method in methods:
        if not METHODS[method].beyond(spec):
            warm_up(spec, method)
            compiled_marker(spec, method).touch()


def _load(d: int) -> None:
    advance_in(d).load()


if __name__ == "__main__":
    for folder in ("appd_core", "app"):  # under PYTHONDONTWRITEBYTECODE, each process would compile them again
        compileall.compile_dir(PACKAGE.parent / folder, quiet=1)
    with ProcessPoolExecutor(2, initializer=_alone) as pool:
        work = [pool.submit(_fill, *VARIANTS[0]), *(pool.submit(_load, d) for d in reversed(DIMENSIONS))]
        work += [pool.submit(_fill, *variant) for variant in VARIANTS[1:]]
        work += [pool.submit(_fill, model, *METHODS) for model in built_in_specs()]
        for each in work:
            each.result()
