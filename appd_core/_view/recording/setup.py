"""All that decides a live run: the same setup gives the same bits."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._engine.settings import Settings, checked_settings
from ..._model.checks import one_of
from ..._model.mixture import Mixture
from ..._model.spec import Spec, Start
from ..._run.changes import TimedChange
from ..._run.saved import SavedRun

MOST_CELLS = 100_000
MOST_PARTICLES = 50_000
CELL_SEED = 1  # of the cells beside a run; not the run's own, which may be a direct simulation too
WINDOW_SECONDS = 25  # how much of a run the traces show at first, at the model's own pace
USUAL = checked_settings(threads=1, max_particles=MOST_PARTICLES)
NUMERICS = ("step", "tolerance", "cells", "seed", "max_particles")


class Setup(NamedTuple):
    spec: Spec
    start: str | Start  # one of the model's by name, or one from a file
    method: str
    parameters: dict[str, float]  # at time 0
    changes: tuple[TimedChange, ...] = ()
    cells: int = 0  # in a direct simulation beside the run
    numerics: tuple[tuple[str, Any], ...] = ()  # the settings that are not the usual ones

    @property
    def settings(self) -> Settings:
        return USUAL._replace(method=self.method, **dict(self.numerics))

    @property
    def mixture(self) -> Mixture:
        return (self.spec.starts[self.start] if isinstance(self.start, str) else self.start).mixture


def default_setup(spec: Spec, method: str = "tuned") -> Setup:
    return Setup(spec, spec.default_start, method, spec.defaults)


def trace_window(spec: Spec) -> float:
    return WINDOW_SECONDS * spec.pace


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise ValueError(f"the page follows at most {MOST_CELLS:,} cells, not {count:,}")


def check_particles(count: int) -> None:
    if count > MOST_PARTICLES:
        raise ValueError(f"the page follows at most {MOST_PARTICLES:,} particles, not {count:,}")


def unusual(settings: Settings) -> tuple[tuple[str, Any], ...]:
    return tuple(
        (name, getattr(settings, name)) for name in NUMERICS if getattr(settings, name) != getattr(USUAL, name)
    )


def page_numerics(method: str, wanted: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Checked, and within the page's limits."""
    for name in wanted:
        one_of("setting", name, NUMERICS)
    settings = checked_settings(method, **wanted)
    check_cells(settings.cells)
    return unusual(settings._replace(max_particles=min(settings.max_particles, MOST_PARTICLES)))


def saved_setup(saved: SavedRun) -> Setup:
    """As the page can run it."""
    method, stored = saved.settings.method, saved.settings.stored
    numerics = page_numerics(method, {name: stored[name] for name in NUMERICS})
    check_particles(max(len(saved.start), saved.checkpoint.snapshot.table.shape[1] * (method != "direct")))
    named = [name for name, each in saved.spec.starts.items() if each.mixture._same(saved.start)]
    start = named[0] if named else Start("The saved run's", saved.start)
    return Setup(saved.spec, start, method, saved.spec.defaults | saved.parameters, saved.changes, 0, numerics)
