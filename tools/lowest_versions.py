"""Print each dependency at its lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path


def main() -> None:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    for requirement in project["dependencies"] + extras["dask"] + extras["sbml"]:
        print(re.sub(",.*", "", requirement).replace(">=", "=="))


if __name__ == "__main__":
    main()
