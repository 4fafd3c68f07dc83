"""Run one population, and write its traces, its state, a picture, a movie or a page that plays it."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

from .._model.checks import positive_number
from .._model.entries import Start
from .._model.errors import BlowUpError
from .._run.loading import load_model
from .._run.records import over_all_nodes
from .._run.result import PICTURES, Result
from .._run.saved import read_run
from .._run.simulation import Simulation, stepper_of
from .._run.stepper import Stepper
from .._run.timing.changes import warn_of_late_series
from .._studies.point import Plan
from .._system.atomic import WriteError, replacing
from .._system.interrupts import held_interrupts
from .._system.progress import progress_bar
from .._view.export.table import result_csv
from .._view.recording.setup import Setup, unusual
from .._view.scene.display import default_display
from . import options as shared
from .series import drives
from .writing import write_elsewhere, write_or_rescue

EXAMPLES = """\
examples:
  appd run hodgkin_huxley --t-end 100 --set k=4e-5 --out run.nc
  appd run run.nc --t-end 200 --out longer.csv
  appd run van_der_pol --t-end 20 --start opposed --out run.mp4
  appd run circadian --t-end 72 --set lux=0 --drive lamp=watch.csv --column "White Light" --out week.svg
"""
MOVIES = (".mp4", ".gif", ".html")
ENDINGS = (".nc", ".csv", *PICTURES, *MOVIES)


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_run_options(parser, ", a saved run (.nc) to carry on")
    parser.add_argument("--out", type=Path, metavar="FILE", help=f"ending in {', '.join(ENDINGS)}")
    parser.add_argument("--sample", type=int, metavar="N", help="keep the paths and spikes of this many single cells")
    shared.add_recipe_option(parser)


def _stepper(options: argparse.Namespace) -> Stepper:
    if Path(options.model).suffix.lower() != ".nc":
        model = load_model(options.model)
        given = shared.parameters(options), shared.start(options, model)
        return stepper_of(
            Simulation(model, *given, **shared.settings(options), changes=drives(options), sample=options.sample)
        )
    if extra := [*shared.settings(options), *(name for name in ("start", "sample") if getattr(options, name))]:
        raise ValueError(f"a saved run keeps its own settings, so leave out --{extra[0].replace('_', '-')}")
    stepper = Stepper.resumed(read_run(Path(options.model)))
    if options.set:
        stepper.set_parameters(shared.parameters(options))
    stepper.schedule(*drives(options, stepper.time))
    return stepper


def _advance(stepper: Stepper, options: argparse.Namespace, allow_interrupt: Callable[[], None]) -> None:
    bar = progress_bar("t = {n:.6g} of {total:g}", options.t_end, min(stepper.time, options.t_end), options.quiet)
    with bar:
        for _ in stepper.run_in_pieces(options.t_end):
            bar.update(min(stepper.time, options.t_end * (1 - 1e-12)) - bar.n)
            allow_interrupt()
        bar.n = options.t_end


def _write_movie(stepper: Stepper, options: argparse.Namespace, path: Path) -> None:
    from .._view.export.player import write_player  # Matplotlib is slow to import
    from .._view.export.render import write_movie

    run = stepper.saved()
    setup = Setup(
        run.spec, Start("", run.start), run.settings.method, run.parameters, run.changes, 0, unusual(run.settings)
    )
    with progress_bar("movie", quiet=options.quiet) as bar, replacing(path) as draft:
        (write_player if options.out.suffix.lower() == ".html" else write_movie)(
            draft,
            lambda share: bar.update(share * (1 - 1e-12) - bar.n),
            setup,
            options.t_end,
            default_display(run.spec),
        )


def _write(stepper: Stepper, result: Result, path: Path) -> None:
    if path.suffix.lower() != ".csv":
        result.save(path)
    else:
        shared.write_file(path, result_csv(stepper.spec, result.traces))


def _report(stepper: Stepper, path: Path | None) -> None:
    stepper.warn()
    result, spec = stepper.result(), stepper.spec
    if path:
        write_or_rescue(functools.partial(_write, stepper, result), path)
    last = over_all_nodes(spec, result.traces.isel(time=[-1])).isel(time=0)
    print(f"t = {stepper.time:g}, {int(last['particles']):,} particles" + (f"; written to {path}" if path else ""))
    for name, mean, sd in zip(spec.variables, last["mean"].values, last["sd"].values, strict=True):
        print(f"{name}: mean {mean:.6g}, sd {sd:.6g}")


def main(options: argparse.Namespace) -> int:
    positive_number(options.t_end, "--t-end")
    shared.check_output("--out", options.out, *ENDINGS)
    stepper = _stepper(options)
    warn_of_late_series(stepper.changes, options.t_end)
    arguments = stepper.timetable.initial, stepper.start, stepper.record_every, stepper.settings, stepper.changes
    shared.write_recipe(options, Plan(stepper.spec, options.t_end, {}, *arguments))
    if options.out and options.out.suffix.lower() in MOVIES:
        write = functools.partial(_write_movie, stepper, options)
        try:
            write(options.out)
        except WriteError as error:  # and not a run that blows up, which would do so again
            raise WriteError(write_elsewhere(write, options.out, error)) from None
        if stepper.settings.checked or stepper.settings.checks_step:
            stepper.run_until(max(options.t_end, stepper.time))
            stepper.warn()
        print(f"written to {options.out}")
        return shared.DONE
    stepper.load_kernels()  # while Ctrl-C still acts at once
    with held_interrupts() as allow_interrupt:
        try:
            _advance(stepper, options, allow_interrupt)
        except (BlowUpError, KeyboardInterrupt):
            _report(stepper, options.out)
            raise
        _report(stepper, options.out)
    return shared.DONE
