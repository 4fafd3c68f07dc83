"""The commands of the three instruments. Each says its finding, and may write its points and its plot."""

import argparse
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

from .._model.checks import finite_number
from .._model.model import spec_of
from .._model.text import parse_number
from .._run.changes import Pulse, Shift
from .._run.loading import load_model
from .._studies.bifurcation import bifurcation_reports
from .._studies.measures import measure_key, usual_measure
from .._studies.plans import checked_plan, varying, warn_of
from .._studies.point import Plan
from .._studies.report import Reports, finish
from .._studies.response import response_reports
from .._studies.running import as_executor
from .._studies.tuning import tuning_reports
from .._studies.values import parse_values
from .._system.atomic import check_target, replacing
from .._system.interrupts import held_interrupts
from . import options as shared

MEASURE = "one of a sweep's, or a population number"


def _add_options(parser: argparse.ArgumentParser, has_end: bool = True) -> None:
    shared.add_run_options(parser, has_end=has_end)
    parser.add_argument("--out", type=Path, metavar="FILE", help="the points, ending in .csv")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="the plot, ending in .html")
    shared.add_recipe_option(parser)
    shared.add_scheduler_option(parser)


def _plan(options: argparse.Namespace, t_end: float) -> Plan:
    for option, ending in (("out", ".csv"), ("plot", ".html")):
        if path := getattr(options, option):
            if path.suffix.lower() != ending:
                raise ValueError(f"--{option} must end in {ending}, and `{path}` does not")
            check_target(path)
    model = load_model(options.model)
    arguments = shared.parameters(options), shared.start(options, model), shared.settings(options)
    return checked_plan(spec_of(model), t_end, *arguments)


def _work(options: argparse.Namespace, reports: Callable[[Executor | None], Reports]) -> int:
    with shared.client(options.scheduler) as client, shared.point_progress(options) as show:
        dataset = finish(reports(as_executor(client)), show)
    warn_of(dataset)
    print(dataset.attrs["finding"])
    with held_interrupts():
        if options.out:
            dataset.appd.to_csv(options.out)
        if options.plot:
            import holoviews as hv  # it takes seconds

            with replacing(options.plot) as draft:
                hv.save(dataset.appd.plot(), draft, fmt="html", backend="bokeh", resources="inline")
    missed = dataset.attrs["kind"] == "tuning" and "value" not in dataset.attrs
    return shared.FAILED if missed or (dataset["reason"] != "").any() else shared.DONE


class Bifurcation:
    """Carry a population up and down a parameter's values, and find its transition."""

    EXAMPLES = (
        "example:\n  appd bifurcation kuramoto --t-end 50 --vary K=0:3:13 --out diagram.csv --plot diagram.html\n"
    )

    @staticmethod
    def add_options(parser: argparse.ArgumentParser) -> None:
        _add_options(parser)
        parser.add_argument("--vary", required=True, metavar="NAME=VALUES", help="as for `appd sweep`")
        parser.add_argument("--measure", help=f"{MEASURE}; default: the synchrony, if cells can cycle")

    @staticmethod
    def main(options: argparse.Namespace) -> int:
        ((name, text),) = shared.assignments([options.vary], "--vary").items()
        plan = varying(_plan(options, options.t_end), name, parse_values(text, name))
        key = measure_key(plan.spec, options.measure or usual_measure(plan.spec))
        shared.write_recipe(options, plan, measure=key)
        return _work(options, lambda executor: bifurcation_reports(plan, key, executor))


class Tune:
    """Find the value of a parameter at which a measure meets a target."""

    EXAMPLES = "example:\n  appd tune kuramoto --t-end 100 --between K=0.5,3 --measure R --target 0.5 --set D=0.3\n"

    @staticmethod
    def add_options(parser: argparse.ArgumentParser) -> None:
        _add_options(parser)
        parser.add_argument("--between", required=True, metavar="NAME=LOW,HIGH", help="the parameter and its range")
        parser.add_argument("--measure", required=True, help=MEASURE)
        parser.add_argument("--target", type=float, required=True, metavar="X", help="what the measure should be")

    @staticmethod
    def main(options: argparse.Namespace) -> int:
        ((name, text),) = shared.assignments([options.between], "--between").items()
        plan = varying(_plan(options, options.t_end), name, parse_values(text, name))
        key, target = measure_key(plan.spec, options.measure), finite_number(options.target, "--target")
        shared.write_recipe(options, plan, measure=key, target=target)
        return _work(options, lambda executor: tuning_reports(plan, key, target, executor))


class Response:
    """Measure how a pulse or a shift moves the rhythm, at each phase."""

    EXAMPLES = "example:\n  appd response hodgkin_huxley --after 50 --pulse i_app=20 --duration 1 --out curve.csv\n"

    @staticmethod
    def add_options(parser: argparse.ArgumentParser) -> None:
        _add_options(parser, has_end=False)
        kinds = parser.add_mutually_exclusive_group(required=True)
        kinds.add_argument("--pulse", action="append", metavar="NAME=VALUE", help="a parameter's value in the pulse")
        kinds.add_argument("--shift", action="append", metavar="NAME=BY", help="how far every cell moves in a variable")
        parser.add_argument("--duration", type=float, metavar="T", help="of the pulse")
        parser.add_argument(
            "--after", type=float, required=True, metavar="T", help="phase 0 is the first peak after it"
        )
        parser.add_argument("--phases", type=int, default=12, metavar="N", help="default: 12")

    @staticmethod
    def main(options: argparse.Namespace) -> int:
        if (options.duration is None) == bool(options.pulse):
            raise ValueError("--pulse needs a --duration, and --shift takes none")
        texts = shared.assignments(options.pulse or options.shift, "--pulse" if options.pulse else "--shift")
        sizes = {name: parse_number(text, f"`{name}`") for name, text in texts.items()}
        push = Pulse(options.after, sizes, options.duration) if options.pulse else Shift(options.after, sizes)
        plan = _plan(options, 1)
        shared.write_recipe(options, plan._replace(changes=(push,)), t_end=None, phases=options.phases)
        return _work(options, lambda executor: response_reports(plan, push, options.phases, executor))
