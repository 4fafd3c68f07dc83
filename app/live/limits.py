"""Limit what a live run may ask of the server."""

from collections.abc import Iterable, Mapping
from typing import Any

from appd_core._engine.methods.registry import METHODS
from appd_core._engine.methods.settings import checked_settings
from appd_core._model.checks import one_of
from appd_core._model.entries import Start
from appd_core._model.schema.reader import network_slots, read_spec
from appd_core._model.spec import Spec
from appd_core._run.saved import SavedRun
from appd_core._run.start import start_name
from appd_core._run.timing.changes import TimedChange, count_samples
from appd_core._view.recording.setup import FULL_NODES, MOST_PARTICLES, NUMERICS, Setup, unusual

LONGEST_SPAN = 4  # of the time axis, as a multiple of `trace_window`
MOST_CELLS = 100_000
MOST_NODES = 100
MOST_NETWORK_CELLS = 1_000_000  # of each group, over all nodes
LARGEST_MATRIX_FILE = 1_000_000  # bytes
MOST_SAMPLES = 200_000  # of a run's drives
LINKED_SAMPLES = 2500  # likewise in a link, and of the data for a fit


def check_nodes(count: int) -> None:
    if count > MOST_NODES:
        raise ValueError(f"the page takes networks of at most {MOST_NODES} nodes, not {count:,}; Python takes more")


def page_spec(text: str, name: str, estimates: str = "", data: str = "") -> Spec:
    """Read a user's model. Its nodes are counted first, since reading takes time with their square."""
    check_nodes(len(network_slots(text)[0]))
    return read_spec(text, name, estimates, data)


def check_network_cells(spec: Spec, count: int) -> None:
    if spec.network and count * spec.nodes > MOST_NETWORK_CELLS:
        most = MOST_NETWORK_CELLS // spec.nodes
        raise ValueError(f"at each of {spec.nodes} nodes the page follows at most {most:,} cells, not {count:,}")


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise ValueError(f"the page follows at most {MOST_CELLS:,} cells, not {count:,}")


def check_particles(count: int) -> None:
    if count > MOST_PARTICLES:
        raise ValueError(f"the page follows at most {MOST_PARTICLES:,} particles, not {count:,}")


def check_samples(changes: Iterable[TimedChange]) -> None:
    if (count := count_samples(changes)) > MOST_SAMPLES:
        raise ValueError(f"the page takes drives of at most {MOST_SAMPLES:,} samples, not {count:,}; Python takes more")


def page_numerics(method: str, wanted: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Check these numerical settings against the page's limits, and return those that are not its defaults."""
    for name in wanted:
        one_of("setting", name, NUMERICS)
    settings = checked_settings(method, **wanted)
    check_cells(settings.cells if isinstance(settings.cells, int) else max(dict(settings.cells).values(), default=0))
    return unusual(settings._replace(max_particles=min(settings.max_particles, MOST_PARTICLES)))


def saved_setup(saved: SavedRun) -> Setup:
    """Return a saved run's setup, within the page's limits."""
    check_nodes(saved.spec.nodes)
    method, stored = saved.settings.method, saved.settings.stored
    numerics = page_numerics(method, {name: stored[name] for name in NUMERICS})
    last = sum(each.table.shape[1] for each in saved.checkpoint.snapshot.groups)
    check_particles(
        max(sum(map(len, saved.start)), 0 if METHODS[method].follows_cells else last)
        // min(saved.spec.nodes, FULL_NODES)
    )
    check_samples(saved.changes)
    start = start_name(saved.spec, saved.start) or Start("The saved run's", saved.start)
    return Setup(saved.spec, start, method, saved.spec.defaults | saved.parameters, saved.changes, 0, numerics)
