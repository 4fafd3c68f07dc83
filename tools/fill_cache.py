"""Compile the engine's variants side by side. Tests that began without them would wait for each other."""

from concurrent.futures import ProcessPoolExecutor

from app.live.warm_up import warm_up
from app.models import built_in_specs

VARIANTS = [  # the slowest first
    ("integrate_and_fire", "tuned"),
    ("van_der_pol", "tuned"),
    ("van_der_pol", "published"),
    ("van_der_pol", "direct"),
    ("integrate_and_fire", "direct"),
]


def fill(model: str, method: str) -> None:
    warm_up(built_in_specs()[model], method)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(fill, *zip(*VARIANTS, strict=True)))
