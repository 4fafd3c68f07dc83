"""Make the synthetic recordings of the lessons `shift_work` and `fading_rhythm`, and print them as links hold them.

The fading rhythm comes from single cells in NumPy, so the engine that fits it had no part in it.
"""

import numpy as np

from appd_core._model.arrays import Array

FLICKER = 0.25  # the standard deviation of the light's logarithm
COUPLING, NOISE = 0.008, 0.004  # of the cells whose rhythm fades
CELLS, STEP, HOURS, SPACING = 50_000, 0.1, 480, 3


def _two_digits(values: Array) -> Array:
    return np.array([float(f"{each:.2g}") for each in values])


def week_of_light(at_work: float = 0, outdoors: tuple[float, float] = (3000, 1000)) -> tuple[Array, Array]:
    """Return hourly lux. Light `at_work` makes the shifts nightly, with `outdoors` at dawn and after sleep."""
    times = np.arange(168)
    hour = times % 24
    by_day = np.select([hour == 8, (hour >= 9) & (hour < 18), (hour >= 7) & (hour < 23)], [3000, 600, 150])
    spells = [(hour >= 22) | (hour < 6), hour < 8, hour < 15, (hour >= 16) & (hour < 19)]
    by_night = np.select(spells, [at_work, outdoors[0], 0, outdoors[1]], 150)
    lux = np.where((times >= 22) & (at_work > 0), by_night, by_day)
    lux = _two_digits(lux * np.random.default_rng(0).lognormal(0, FLICKER, len(times)))
    is_new = np.r_[True, np.diff(lux) != 0]
    return times[is_new], lux[is_new]


def fading_rhythm() -> tuple[Array, Array]:
    """Return the mean x of the circadian model's cells in the dark, as counts of a detector with noise of its own."""
    random, means = np.random.default_rng(0), []

    def rates(x: Array, y: Array) -> Array:
        pull = (24 / (0.99669 * 24.2)) ** 2
        return np.array(
            [np.pi / 12 * y + COUPLING * (x.mean() - x), np.pi / 12 * (0.23 * (y - 4 * y**3 / 3) - pull * x)]
        )

    cells = np.array([[-0.6], [-0.9]]) + 0.05 * random.normal(size=(2, CELLS))
    for number in range(1, round(HOURS / STEP) + 1):
        kicks, slopes = np.sqrt(2 * NOISE * STEP) * random.normal(size=cells.shape), rates(*cells)
        cells = cells + kicks + STEP / 2 * (slopes + rates(*(cells + kicks + STEP * slopes)))
        if number % round(SPACING / STEP) == 0:
            means.append(cells[0].mean())
    counts = 500 + 200 * np.array(means) + random.normal(0, 4, len(means))
    return SPACING * np.arange(1, len(means) + 1), counts.round()


def in_link(series: tuple[Array, Array]) -> str:
    return ":".join(",".join(f"{value:g}" for value in each) for each in series)


if __name__ == "__main__":
    for each in (week_of_light(), week_of_light(150), week_of_light(2500, (30, 150)), fading_rhythm()):
        print(in_link(each))
