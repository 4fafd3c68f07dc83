"""Turn an XPPAUT or SBML file into a model file. Short runs of its cell give the views and the sliders' ranges."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.methods.registry import CELL_METHOD
from ..._engine.methods.settings import checked_settings
from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.importers.cell import Cell
from ..._model.importers.sources import read_cell
from ..._model.importers.writing import Fit, Writer
from ..._model.spec import Spec
from ..records import named_traces
from ..stepper import Stepper
from .estimates import MARGIN, STEPS_A_SECOND, completed, round_down, rounded_view
from .trial import CELLS, needs_fallback

SECONDS = 12  # the length of each run, in seconds on the page: about three cycles
RECORDS = 400
COUPLING_RATE = 3  # the coupling's rate at the top of its slider, per second on the page
FIRST_NOISE = 1e-6  # the first noise tried, as a share of one that spreads the cells as wanted within a second
FIRST_MOLECULAR_NOISE = 1e-27  # less than a molecule, if the unit of substance is a mole
MOST_RUNS = 16  # the limit on the search for one slider's range
MOST_PIECES, COSTLIER = 1000, 4  # a noisy run may take this many times the effort of the noiseless one
UNSEEN = 0.01  # motion under this share of a view is not visible
REACH = 2  # the standard deviations that a view covers
HINT_SECONDS, HINT_LEEWAY = 10, 4  # a file's `total` takes this long, within this factor of the pace that was found
WIDEST_HINT = 20  # a file's own view is ignored if it is this many times wider than the one that was found


class Conversion(NamedTuple):
    text: str
    cautions: tuple[str, ...]


class _Moments(NamedTuple):
    """This holds the mean and the standard deviation of each variable over one run."""

    times: Array
    mean: Array  # (records, variables)
    sd: Array
    pieces: int  # the run's cost, in pieces of about equal effort

    def late(self, values: Array) -> Array:
        return values[len(self.times) // 2 :]

    @property
    def spread(self) -> float:
        """Return the first variable's root mean square standard deviation over the run's second half."""
        return math.sqrt(np.mean(self.late(self.sd)[:, 0] ** 2))


def _run(spec: Spec, changes: Mapping[str, float], most_pieces: int) -> _Moments | None:
    """Run a few cells with these changes to the parameters. Return None if they blow up or take too long."""
    spacing, start = math.ceil(SECONDS * spec.pace / RECORDS / spec.step) * spec.step, spec.starts[spec.default_start]
    settings = checked_settings(CELL_METHOD, cells=CELLS, threads=1, check=False)
    try:
        stepper = Stepper(spec, {**spec.defaults, **changes}, start.mixtures, spacing, settings)
        pieces = len(list(itertools.islice(stepper.run_in_pieces(SECONDS * spec.pace), most_pieces)))
    except ValueError:
        return None
    traces = named_traces(spec, records := stepper.saved().records)
    return (
        _Moments(np.arange(len(records)) * spacing, traces["mean"], traces["sd"], pieces)
        if pieces < most_pieces
        else None
    )


def _visible_spread(spec: Spec, noiseless: _Moments) -> float:
    """Return a standard deviation of the first variable that is plain to see.

    That is 0.6 of its oscillation's own, kept between a twelfth and a fifth of the view, or an eighth of a phase's
    period.
    """
    first = spec.first_variable
    if first.period:
        return math.hypot(first.period / 8, noiseless.spread)
    size = max(np.ptp(first.view), np.abs(first.view).max() / 4)
    return math.hypot(np.clip(0.6 * noiseless.late(noiseless.mean)[:, 0].std(), size / 12, size / 5), noiseless.spread)


def _slider_top(value: float) -> float:
    return round_down(float(np.clip(value, 10 / LARGEST, LARGEST)))


def _needs_fallback(spec: Spec, changes: Mapping[str, float], noiseless: _Moments) -> bool:
    return needs_fallback(spec.groups[0], {**spec.defaults, **changes}, noiseless.times[-1], noiseless.mean.T)


def _noise_top(
    spec: Spec, name: str, noise: float, wanted: float, noiseless: _Moments
) -> tuple[float, _Moments | None]:
    """Raise the noise until it spreads the cells as wanted, and return the slider's maximum and the last run.

    While the noise is weak, their variance grows in proportion to it.
    """
    top, path, most_pieces = noise, None, COSTLIER * (noiseless.pieces + 1)
    for _ in range(MOST_RUNS):
        if _needs_fallback(spec, {name: noise}, noiseless) or not (found := _run(spec, {name: noise}, most_pieces)):
            break
        top, path = noise, found
        if found.spread > wanted:
            break
        noise *= float(np.clip((wanted / max(found.spread, 1e-4 * wanted)) ** 2 / 10, 3, 1e5))
    return _slider_top(2 * top), path


def _stiffness(spec: Spec, noiseless: _Moments) -> list[str]:
    """Return a caution if the equations seem stiff.

    They do if the cell still moves monotonically at the end, either too little to see or at nearly the most steps that
    the page takes in a second.
    """
    changes = np.diff(noiseless.late(noiseless.mean), axis=0)
    creeping = ((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)).all()
    moving = (np.abs(changes[-1]) > np.abs(changes[0]) / 2).any()
    unseen = (np.ptp(noiseless.mean, axis=0) <= UNSEEN * np.ptp(spec.views, axis=1)).all()
    if spec.groups[0].tuning.integrator == "implicit" or not (
        creeping and moving and (unseen or spec.pace >= STEPS_A_SECOND[1] / 2 * spec.step)
    ):
        return []
    return [f"the equations are stiff: they need steps of {spec.step:g}, so a long run is slow"]


def _views(spec: Spec, cell: Cell, noisy: list[_Moments]) -> dict[str, tuple[float, float]]:
    """Return plot ranges that cover the noisy runs too.

    The file's own is kept if it shows at least half of the cell's range, and is not far too wide.
    """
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
    """Choose the added sliders' ranges, the views and the pace, from runs of the cell without and with noise."""
    spec, cell = completed(writer.spec(Fit())), writer.cell
    tops, noisy = {"coupling": round_down(1.5 * COUPLING_RATE / spec.pace)}, list[_Moments]()
    if noiseless := _run(spec, {}, MOST_PIECES):
        cell.check_resets({"t": noiseless.times, **dict(zip(spec.variables, noiseless.mean.T, strict=True))})
        cell.cautions += _stiffness(spec, noiseless)
        wanted = _visible_spread(spec, noiseless)
        first_noises = {"noise": FIRST_NOISE * wanted**2 / spec.pace, "molecular_noise": FIRST_MOLECULAR_NOISE}
        tops["noise"] = _slider_top(wanted**2 / spec.pace)
        slow = _needs_fallback(spec, {}, noiseless)  # more runs would take too long, so that guess stands
        for kind in [kind for kind in first_noises if kind in cell.added and not slow]:
            tops[kind], path = _noise_top(spec, cell.added[kind], first_noises[kind], wanted, noiseless)
            noisy += [path] if path else []
    hinted = np.clip(cell.duration / HINT_SECONDS, spec.pace / HINT_LEEWAY, spec.pace * HINT_LEEWAY)
    views = _views(spec, cell, noisy)
    own = {name for name, hint in cell.views.items() if views.get(name) == hint}  # the file's own views stay linear
    logs = {name: each.log_view for name, each in spec.variables.items() if each.log_view and name not in own}
    return Fit(tops, views, float(f"{hinted:.2g}") if cell.duration else 0.0, logs)


def convert(name: str, data: bytes) -> Conversion:
    """Convert an XPPAUT or SBML file, and return the model file's text with the cautions."""
    writer = Writer(read_cell(name, data), name)
    return Conversion(writer.spec(_fit(writer)).text, tuple(writer.cell.cautions))
