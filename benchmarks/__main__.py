"""Print every figure of docs/performance.md as a table, and draw its picture. Run it on an idle machine."""

import argparse
import platform
import sys
from pathlib import Path

import numba
from llvmlite.binding import get_host_cpu_name

from appd_core._system.resources import usable_cores

from .assembly import assembly
from .changes import changes
from .course import course_cases
from .curves import curves
from .data.drives import drives
from .data.fits import fits
from .files.importers import importers
from .files.reading import reading
from .hard import hard_cases
from .jumps import jumps
from .networks import networks
from .scaling import scaling
from .server.endurance import memory, monkey, soak
from .server.load import load
from .server.page import page
from .server.release import beside_release
from .server.sweeping import sweeping
from .speed import accuracy, published, speed
from .spiking import spiking
from .starting import starting
from .step_check import check_costs, step_check
from .stiffness import stiffness
from .timing import Baseline, warm_up
from .typed import self_check, tolerances, typed_speed

SECTIONS = ["speed", "typed_speed", "accuracy", "published", "tolerances", "self_check", "course", "reading"]
SECTIONS += ["step_check", "check_costs", "spiking", "scaling", "changes", "stiffness", "starting", "page", "assembly"]
SECTIONS += ["hard", "jumps", "drives", "fits", "networks", "curves", "importers"]
SECTIONS += ["release", "sweeping", "load", "memory", "monkey", "soak"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--baseline", type=Path, help='hh_direct.c; without it, method="direct" stands in')
    parser.add_argument("--brian2-python", default=sys.executable, help="a Python that can import brian2")
    parser.add_argument("--files", type=Path, nargs="+", default=[], help="folders of .ode or SBML files to open")
    parser.add_argument("--picture", type=Path, default=Path("docs/error-against-time.png"))
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    options = parser.parse_args()
    if options.baseline and not options.baseline.is_file():
        parser.error(f"there is no file {options.baseline}")
    baseline = Baseline(options.baseline) if options.baseline else None
    sections = {
        "speed": speed(baseline),
        "typed_speed": typed_speed(),
        "accuracy": accuracy(),
        "published": published(),
        "tolerances": tolerances(),
        "self_check": self_check(),
        "step_check": step_check(),
        "check_costs": check_costs(),
        "course": course_cases(),
        "hard": hard_cases(),
        "spiking": spiking(),
        "jumps": jumps(),
        "drives": drives(),
        "fits": fits(),
        "networks": networks(),
        "reading": reading(),
        "scaling": scaling(),
        "changes": changes(),
        "stiffness": stiffness(),
        "starting": starting(),
        "page": page(),
        "sweeping": sweeping(),
        "release": beside_release(),
        "load": load(),
        "memory": memory(),
        "monkey": monkey(),
        "soak": soak(),
        "importers": importers(options.files),
        "assembly": assembly(),
        "curves": curves(baseline, options.brian2_python, options.picture),
    }
    print(
        f"{get_host_cpu_name()}, {usable_cores()} cores, Python {platform.python_version()}, numba {numba.__version__}"
    )
    warm_up()
    for name in options.only:
        print(f"\n| {name.capitalize()} | Measured |\n| --- | --- |")
        for what, measured in sections[name]:
            print(f"| {what} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
