"""Describe everything that determines a recording, so that the same setup gives the same bits."""

from typing import Any, NamedTuple

from ..._engine.methods.registry import DEFAULT_METHOD
from ..._engine.methods.settings import Settings, checked_settings
from ..._model.entries import Start
from ..._model.mixture import Mixtures
from ..._model.spec import Spec
from ..._run.timing.changes import TimedChange

MOST_PARTICLES = 50_000
CELL_SEED = 1  # for the cells beside a run; it differs from the run's, which may be a direct simulation too
SAMPLED_CELLS = 48
NODE_SAMPLE = 16  # sampled cells at each node of a network
FULL_NODES = 4  # a larger network's nodes share the particles that so many may have
WINDOW_SECONDS = 25  # how much of a run the traces show at first, at the model's own pace
LONGEST_SECONDS = 30  # of a movie or a player; a longer run is speeded up to fit
USUAL = checked_settings(threads=1, max_particles=MOST_PARTICLES)
NUMERICS = ("step", "tolerance", "cells", "seed", "max_particles")


class Setup(NamedTuple):
    spec: Spec
    start: str | Start  # one of the model's by name, or one from a file
    method: str
    parameters: dict[str, float]  # at time 0
    changes: tuple[TimedChange, ...] = ()
    cells: int = 0  # in a direct simulation beside the run
    numerics: tuple[tuple[str, Any], ...] = ()  # the settings that differ from the page's defaults
    sample: int = 0  # of each group, where it differs from the page's

    @property
    def settings(self) -> Settings:
        return USUAL._replace(method=self.method, check=True, **dict(self.numerics))

    @property
    def recorded_settings(self) -> Settings:
        """Return the settings under which the run is recorded, which is with sampled cells."""
        settings, nodes = self.settings, self.spec.nodes
        if not self.spec.network:
            return settings._replace(sample=self.sample or SAMPLED_CELLS)
        most = min(settings.max_particles, FULL_NODES * MOST_PARTICLES // nodes)
        return settings._replace(sample=self.sample or NODE_SAMPLE, max_particles=most)

    @property
    def mixtures(self) -> Mixtures:
        return (self.spec.starts[self.start] if isinstance(self.start, str) else self.start).mixtures


def default_setup(spec: Spec, method: str = DEFAULT_METHOD) -> Setup:
    return Setup(spec, spec.default_start, method, spec.defaults)


def trace_window(spec: Spec) -> float:
    return WINDOW_SECONDS * spec.pace


def playing_seconds(setup: Setup, until: float, speed: float) -> float:
    return min(until / (setup.spec.pace * speed), LONGEST_SECONDS)


def numeric_entries(setup: Setup) -> list[tuple[str, float]]:
    """Return a setup's unusual settings as numbers, with the cells of a group E as `cells.E`."""
    entries: list[tuple[str, float]] = []
    for name, value in setup.numerics:
        entries += [(f"{name}.{group}", each) for group, each in value] if isinstance(value, tuple) else [(name, value)]
    return entries


def unusual(settings: Settings) -> tuple[tuple[str, Any], ...]:
    """Return the numerical settings that differ from the page's defaults."""
    return tuple(
        (name, getattr(settings, name)) for name in NUMERICS if getattr(settings, name) != getattr(USUAL, name)
    )
