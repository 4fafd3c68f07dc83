"""Fit the number of the self-check's cells to the particles, so that they cost about a quarter as much."""

import math

from .._engine.data.layout import WEIGHT
from .._engine.data.summary import PARTICLES
from .._engine.loop.driver import Driver
from .._engine.loop.starting import check_cells
from .._engine.methods.settings import Settings
from .._engine.observers.self_check import TIME, batch_size, cells_at_work
from .._engine.particles.mixtures import read_mixture
from .._model.spec import Spec

EVERY = 512  # steps
CELLS_A_POINT = 0.4  # of the particles' level sets; a point costs about as much as two cells
FEWEST = 96
SLACK = 1.4  # a factor, within which the number stays as it is


def next_fitting(settings: Settings, number: int) -> float:
    """Return the first step after this one at which the cells are fitted. Coarse particles keep all of theirs."""
    is_fitted = settings.checked and settings.declared.checks_itself and settings.tolerance <= 1
    return (number // EVERY + 1) * EVERY if is_fitted else math.inf


def fit_check_cells(spec: Spec, settings: Settings, driver: Driver) -> None:
    """Let the last cells rest, with a weight of 0, or draw them anew from the particles. Not after a finding."""
    for index, (group, check, summary) in enumerate(zip(spec.members, driver.checks, driver.summaries(), strict=True)):
        (cells, sums, *_, findings), d = check, group.state.dimension
        wanted, working = max(CELLS_A_POINT * (2 * d + 1) * summary[PARTICLES], FEWEST), cells_at_work(cells)
        count = min(math.ceil(wanted / batch_size(d)) * batch_size(d), cells.shape[1])
        if findings[TIME] or count == working or working / SLACK < wanted < working * SLACK:
            continue
        if count > working:
            drawn = check_cells(spec, index, read_mixture(group, driver.tables()[index]), settings)
            cells[:, working:count], sums[..., working:count] = drawn[:, working:count], 0
        cells[WEIGHT, count:] = 0
