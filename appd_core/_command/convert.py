"""Write an XPPAUT or SBML file of a single cell as a model file of a population."""

import argparse
from pathlib import Path

from .._model.model import spec_of
from .._run.loading import load_model
from . import options as shared

EXAMPLES = """\
examples:
  appd convert neuron.ode --out neuron.toml
  appd convert clock.xml
"""


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an .ode file, or SBML")
    parser.add_argument("--out", type=Path, metavar="FILE", help="ending in .toml; default: print the text")


def main(options: argparse.Namespace) -> int:
    shared.check_output("--out", options.out, ".toml")
    spec = spec_of(load_model(options.file))
    if options.out:
        shared.write_file(options.out, spec.text.encode())
        print(f"{spec.name}, of {', '.join(spec.variables)}; written to {options.out}")
    else:
        print(spec.text, end="")
    return shared.DONE
