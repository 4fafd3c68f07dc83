"""Read the command line, run the command, and end with a fitting code."""

import argparse
import io
import os
import signal
import sys
import warnings
from importlib.metadata import version
from typing import Any, NoReturn

from .._model.errors import BlowUpError
from . import convert, run, serve, sweep
from .instruments import Bifurcation, Response, Tune
from .options import BAD_INPUT, FAILED, INTERRUPTED, TERMINATED

COMMANDS: dict[str, Any] = {
    "serve": serve,
    "run": run,
    "sweep": sweep,
    "bifurcation": Bifurcation,
    "tune": Tune,
    "response": Response,
    "convert": convert,
}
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
    """SIGTERM, which a batch scheduler sends. The work is kept as it is after Ctrl-C."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _parser() -> argparse.ArgumentParser:
    verbatim = argparse.RawDescriptionHelpFormatter
    description = "See and explore populations of coupled, noisy oscillators."
    parser = argparse.ArgumentParser("appd", description=description, epilog=EPILOG, formatter_class=verbatim)
    parser.add_argument("--version", action="version", version=f"appd {version('appd')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        texts = {"help": module.__doc__, "description": module.__doc__, "epilog": module.EXAMPLES}
        command = commands.add_parser(name, formatter_class=verbatim, **texts)
        module.add_options(command)
        command.set_defaults(command=module.main)
    return parser


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page has no μ
    options = _parser().parse_args()
    warnings.formatwarning = lambda message, *_, **__: f"appd: warning: {message}\n"
    if options.command is not serve.main:
        signal.signal(signal.SIGTERM, _terminate)
    try:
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
