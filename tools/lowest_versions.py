"""Print each dependency at its lower bound, as constraints for pip."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path


def lowest(requirements: Iterable[str]) -> list[str]:
    """Pin each requirement to its lower bound, and keep its marker. One without a lower bound gives no pin."""
    pins = []
    for requirement in requirements:
        versions, semicolon, marker = requirement.partition(";")
        if found := re.match(r"([\w.-]+).*>=\s*([\w.]+)", versions):
            pins.append(f"{found[1]}=={found[2]}{semicolon}{marker}")
    return pins


def main() -> None:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    print(*lowest(project["dependencies"] + extras["dask"] + extras["sbml"]), sep="\n")


if __name__ == "__main__":
    main()
