"""Turn an XPPAUT or SBML file into a model file. Short runs of its cell give the views and the sliders' ranges."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.data.settings import checked_settings
from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.importers.cell import Cell
from ..._model.importers.sources import read_cell
from ..._model.importers.writing import Fit, Writer
from ..._model.spec import Spec
from ..records import named_traces
from ..stepper import Stepper
from .estimates import MARGIN, STEPS_A_SECOND, completed, round_down, rounded_view
from .trial import CELLS, is_costly

SECONDS = 12  # on the page: some three cycles
RECORDS = 400
PULLS_A_SECOND = 3  # at the top of the coupling's slider
FIRST_NOISE = 1e-6  # of the one that would spread the cells as wanted within a second
FIRST_MOLECULAR_NOISE = 1e-27  # less than a molecule, if the unit of substance is a mole
MOST_RUNS = 16  # for one slider
MOST_PIECES, COSTLIER = 1000, 4  # a noisy run may take this many times the effort of the quiet one
UNSEEN = 0.01  # of a view
REACH = 2  # standard deviations, that a view holds
HINT_SECONDS, HINT_LEEWAY = 10, 4  # a file's `total` takes this long, within this factor of the pace that was found
WIDEST_HINT = 20  # times the view that was found


class Conversion(NamedTuple):
    text: str
    cautions: tuple[str, ...]


class _Path(NamedTuple):
    times: Array
    mean: Array  # (records, variables)
    sd: Array
    pieces: int  # of about equal effort

    def late(self, values: Array) -> Array:
        return values[len(self.times) // 2 :]

    @property
    def spread(self) -> float:
        """Of the first variable, in the second half."""
        return math.sqrt(np.mean(self.late(self.sd)[:, 0] ** 2))


def _run(spec: Spec, changes: Mapping[str, float], most_pieces: int) -> _Path | None:
    """None if the cells blow up, or take too long."""
    spacing, start = math.ceil(SECONDS * spec.pace / RECORDS / spec.step) * spec.step, spec.starts[spec.default_start]
    settings = checked_settings("direct", cells=CELLS, threads=1)
    try:
        stepper = Stepper(spec, {**spec.defaults, **changes}, start.mixtures, spacing, settings)
        pieces = len(list(itertools.islice(stepper.run_in_pieces(SECONDS * spec.pace), most_pieces)))
    except ValueError:
        return None
    traces = named_traces(spec, records := stepper.saved().records)
    return (
        _Path(np.arange(len(records)) * spacing, traces["mean"], traces["sd"], pieces) if pieces < most_pieces else None
    )


def _telling_spread(spec: Spec, quiet: _Path) -> float:
    """One that the eye cannot miss: most of a cycle's own, or a twelfth of the picture."""
    first = spec.first_variable
    if first.period:
        return math.hypot(first.period / 8, quiet.spread)
    size = max(np.ptp(first.view), np.abs(first.view).max() / 4)
    return math.hypot(np.clip(0.6 * quiet.late(quiet.mean)[:, 0].std(), size / 12, size / 5), quiet.spread)


def _slider_top(value: float) -> float:
    return round_down(float(np.clip(value, 10 / LARGEST, LARGEST)))


def _is_costly(spec: Spec, changes: Mapping[str, float], quiet: _Path) -> bool:
    return is_costly(spec.groups[0], {**spec.defaults, **changes}, quiet.times[-1], quiet.mean.T)


def _noise_top(spec: Spec, name: str, noise: float, wanted: float, quiet: _Path) -> tuple[float, _Path | None]:
    """Raise the noise until it spreads the cells as wanted. While it is weak, their variance grows in proportion."""
    top, path, most_pieces = noise, None, COSTLIER * (quiet.pieces + 1)
    for _ in range(MOST_RUNS):
        if _is_costly(spec, {name: noise}, quiet) or not (found := _run(spec, {name: noise}, most_pieces)):
            break
        top, path = noise, found
        if found.spread > wanted:
            break
        noise *= float(np.clip((wanted / max(found.spread, 1e-4 * wanted)) ** 2 / 10, 3, 1e5))
    return _slider_top(2 * top), path


def _stiffness(spec: Spec, quiet: _Path) -> list[str]:
    """A caution, if the cell still creeps along at the end: hardly visibly, or with as many steps as a page takes."""
    changes = np.diff(quiet.late(quiet.mean), axis=0)
    creeping = ((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)).all()
    moving = (np.abs(changes[-1]) > np.abs(changes[0]) / 2).any()
    unseen = (np.ptp(quiet.mean, axis=0) <= UNSEEN * np.ptp(spec.views, axis=1)).all()
    if not (creeping and moving and (unseen or spec.pace >= STEPS_A_SECOND[1] / 2 * spec.step)):
        return []
    return [f"the equations are stiff: they need steps of {spec.step:g}, so a long run is slow"]


def _views(spec: Spec, cell: Cell, noisy: list[_Path]) -> dict[str, tuple[float, float]]:
    """They hold the noisy cells too. The file's own is taken if it shows at least half of the cell's way."""
    views = {}
    for row, (name, variable) in enumerate(spec.variables.items()):
        (low, high), hint = variable.view, cell.views.get(name)
        shown = min(high, hint[1]) - max(low, hint[0]) >= (high - low) / 2 if hint else False
        for path in noisy:
            mean, sd = path.late(path.mean)[:, row], path.late(path.sd)[:, row]
            reach = REACH * math.hypot(mean.std(), math.sqrt(np.mean(sd**2))) * (1 + MARGIN)
            low, high = np.clip([min(low, mean.mean() - reach), max(high, mean.mean() + reach)], *variable.bounds)
        if hint and shown and hint[1] - hint[0] < WIDEST_HINT * (high - low):
            views[name] = hint
        elif not variable.period and max(-low, high) < LARGEST / 10:
            views[name] = tuple(rounded_view(np.array([low, high])).tolist())
    return views


@np.errstate(all="ignore")
def _fit(writer: Writer) -> Fit:
    spec, cell = completed(writer.spec(Fit())), writer.cell
    tops, noisy = {"coupling": round_down(1.5 * PULLS_A_SECOND / spec.pace)}, list[_Path]()
    if quiet := _run(spec, {}, MOST_PIECES):
        cell.check_resets({"t": quiet.times, **dict(zip(spec.variables, quiet.mean.T, strict=True))})
        cell.cautions += _stiffness(spec, quiet)
        wanted = _telling_spread(spec, quiet)
        firsts = {"noise": FIRST_NOISE * wanted**2 / spec.pace, "molecular_noise": FIRST_MOLECULAR_NOISE}
        tops["noise"] = _slider_top(wanted**2 / spec.pace)
        costly = _is_costly(spec, {}, quiet)  # then that guess must do
        for kind in [kind for kind in firsts if kind in cell.added and not costly]:
            tops[kind], path = _noise_top(spec, cell.added[kind], firsts[kind], wanted, quiet)
            noisy += [path] if path else []
    hinted = np.clip(cell.duration / HINT_SECONDS, spec.pace / HINT_LEEWAY, spec.pace * HINT_LEEWAY)
    return Fit(tops, _views(spec, cell, noisy), float(f"{hinted:.2g}") if cell.duration else 0.0)


def convert(name: str, data: bytes) -> Conversion:
    """Of a file that has a `foreign_kind`."""
    writer = Writer(read_cell(name, data), name)
    return Conversion(writer.spec(_fit(writer)).text, tuple(writer.cell.cautions))
