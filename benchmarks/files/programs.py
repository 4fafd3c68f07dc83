"""Compute a cell's trajectory with the program that its file was written for: XPPAUT or libroadrunner."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from appd_core._model.arrays import Array

STEPS_A_RECORD = 50


def without_noise(text: str) -> str:
    """Return an .ode file's text with each `wiener` turned into a `number`, which is 0 without a value."""
    return re.sub(r"(?im)^\s*w[a-z]* +(?=[a-z])", "number ", text)


def xppaut_path(text: str, end: float, records: int, count: int) -> Array:
    """Return XPPAUT's trajectory of the first `count` variables, at evenly spaced times.

    A file with events is integrated by Runge-Kutta steps. Any other tries CVODE first.
    """
    text = re.split(r"(?im)^\s*d[a-z]*\s*$", re.sub(r"\\.*\n", "", text))[0]
    text = re.sub(r"(?im)^\s*(?:set|only) .*$|\b(?:poi|range|trans|nout|njmp)\w*=[^,\s]*", "", text)
    solvers = [f"meth=rungekutta,dt={end / records / STEPS_A_RECORD},nout={STEPS_A_RECORD}"]
    if not re.search(r"(?im)^\s*g[a-z]* +[-+]?[01]", text):
        solvers.insert(0, f"meth=cvode,tol=1e-10,atol=1e-12,dt={end / records}")
    for solver in solvers:
        with tempfile.TemporaryDirectory() as folder:
            options = f"@ {solver},total={end * (1 + 1e-9)},bound=1e30,maxstor={2 * records},output=path.dat"
            Path(folder, "cell.ode").write_text(f"{text}\n{options}\ndone\n", "utf-8")
            command = ["xppaut", "cell.ode", "-silent"]
            subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=False)
            rows = (path := Path(folder, "path.dat")).exists() and path.read_text().splitlines()
        if rows and len(rows) > records:
            return np.loadtxt(rows[: records + 1])[:, 1 : count + 1]
    raise RuntimeError("XPPAUT does not run it")


def roadrunner_path(path: Path, times: Array, count: int) -> Array:
    """Return libroadrunner's trajectory of the first `count` variables, in the importer's order and units."""
    import roadrunner

    from appd_core._model.importers.cell import Cell
    from appd_core._model.importers.sbml.document import read_document
    from appd_core._model.importers.sbml.symbols import Symbols, is_concentration

    roadrunner.Logger.disableLogging()
    symbols = Symbols(read_document(path.read_text("utf-8")), Cell(""))
    columns = [f"[{each.getId()}]" if is_concentration(each) else each.getId() for each in symbols.variables[:count]]
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-14
    runner.integrator.maximum_num_steps = 200_000
    return np.array(runner.simulate(times=times.tolist(), selections=columns))
