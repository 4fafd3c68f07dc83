"""Read the command line, run the subcommand, and exit with the code for its outcome."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import NoReturn

from .._model.errors import BlowUpError
from .._studies.catalogue import STUDIES
from . import convert, run, serve, studies
from .options import BAD_INPUT, FAILED, INTERRUPTED, TERMINATED, check_inputs_are_kept

EPILOG = """\
examples:
  appd serve
  appd run hodgkin_huxley --t-end 100 --set k=4e-5 --out run.nc
  appd sweep hodgkin_huxley --t-end 100 --vary c=0.1:0.3:5 --vary k=5e-6,1e-5 --out sweep.nc
  appd convert neuron.ode --out neuron.toml

exit codes:
  0 done, 1 a run or a point failed, 2 bad input, 130 interrupted, 143 terminated
"""


class _Terminated(KeyboardInterrupt):
    """This is raised on SIGTERM, which a batch scheduler sends, so that the work is saved as it is after Ctrl-C."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _parser() -> argparse.ArgumentParser:
    verbatim = argparse.RawDescriptionHelpFormatter
    description = "See and explore populations of coupled, noisy oscillators."
    parser = argparse.ArgumentParser("appd", description=description, epilog=EPILOG, formatter_class=verbatim)
    parser.add_argument("--version", action="version", version=f"appd {version('appd')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, summary: str | None, examples: str, work: Callable[..., int]) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, epilog=examples, formatter_class=verbatim)
        added.set_defaults(command=work)
        return added

    serve.add_options(add("serve", serve.__doc__, serve.EXAMPLES, serve.main))
    run.add_options(add("run", run.__doc__, run.EXAMPLES, run.main))
    for study in STUDIES.values():
        own = study.command
        studies.add_options(study, add(own.name, own.summary, own.examples, partial(studies.main, study)))
    convert.add_options(add("convert", convert.__doc__, convert.EXAMPLES, convert.main))
    return parser


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page has no μ
    options = _parser().parse_args()
    warnings.formatwarning = lambda message, *_, **__: f"appd: warning: {message}\n"
    if options.command is not serve.main:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        check_inputs_are_kept(options)
        sys.exit(options.command(options))
    except KeyboardInterrupt as interrupt:
        print("appd: interrupted", file=sys.stderr, flush=True)
        sys.stdout.flush()
        code = TERMINATED if isinstance(interrupt, _Terminated) else INTERRUPTED
        os._exit(code)  # a thread that is compiling would hold an ordinary exit up
    except (ValueError, OSError, MemoryError) as error:
        print(f"appd: {error}", file=sys.stderr)
        sys.exit(
            BAD_INPUT if isinstance(error, ValueError) and not isinstance(error, BlowUpError | OSError) else FAILED
        )
