"""Print the dependencies that compiling needs, so that `make run` can begin it while it installs the rest."""

import re
import tomllib
from pathlib import Path

NEEDED = ("contourpy", "filelock", "llvmlite", "numba", "numpy", "platformdirs", "psutil", "tomli")


def requirements() -> list[str]:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    return [each for each in project["dependencies"] if re.split(r"[^\w.-]", each)[0] in NEEDED]


if __name__ == "__main__":
    print(*requirements(), sep="\n")
