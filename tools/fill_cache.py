"""Compile the engine's units side by side. Tests that began without them would wait for each other."""

from concurrent.futures import ProcessPoolExecutor

from app.live.warm_up import warm_up
from app.models import built_in_specs
from appd_core._compile import units
from appd_core._engine.methods.tuned.step import advance_in

VARIANTS = [("integrate_and_fire", "tuned"), ("van_der_pol", "published"), ("integrate_and_fire", "direct")]
DIMENSIONS = range(1, 6)


def _alone() -> None:
    units.MOST_HELPERS = 0


def _fill(model: str, method: str) -> None:
    warm_up(built_in_specs()[model], method)


def _load(d: int) -> None:
    advance_in(d).load()


if __name__ == "__main__":
    with ProcessPoolExecutor(2, initializer=_alone) as pool:
        work = [pool.submit(_fill, *VARIANTS[0]), *(pool.submit(_load, d) for d in reversed(DIMENSIONS))]
        for each in work + [pool.submit(_fill, *variant) for variant in VARIANTS[1:]]:
            each.result()
