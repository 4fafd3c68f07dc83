"""Small XPPAUT and SBML files, written for these tests, and ways to look at what they become."""

from pathlib import Path

from appd_core._model.importers.sources import read_cell
from appd_core._model.importers.writing import Fit, Writer
from appd_core._model.language.expressions import evaluate

FOLDER = Path(__file__).parent


def converted(text, name="cell.ode"):
    """Without the runs that fit its sliders."""
    return Writer(read_cell(name, text.encode()), name).spec(Fit())


def at_start(spec, expression, time=0.0, **changes):
    group, start = spec.groups[0], spec.starts["default"].mixtures[0].centers[0]
    values = dict.fromkeys(spec.population_names, 0.0) | dict(zip(spec.variables, start, strict=True))
    values |= spec.defaults | changes | {"t": time}
    for name, definition in group.definitions.items():
        values[name] = evaluate(definition, values)
    return evaluate(expression, values)


def rates(spec, time=0.0, **changes):
    return [at_start(spec, each.rate, time, **changes) for each in spec.variables.values()]


def diffusion(spec, **changes):
    return {pair: at_start(spec, each, **changes) for pair, each in spec.groups[0].diffusion.items()}
