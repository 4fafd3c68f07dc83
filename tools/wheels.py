"""Check that pip finds a wheel for every dependency on Windows and on both kinds of Mac: `make check-wheels`.

pip's `--platform` chooses the wheels, but pip still evaluates environment markers for the interpreter that runs it.
So this module evaluates them for the target, both in pyproject.toml and in the metadata of each wheel that pip chooses.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


class System(NamedTuple):
    """An operating system on one kind of processor, as environment markers and wheel tags name it."""

    sys_platform: str
    platform_system: str
    platform_machine: str
    tags: tuple[str, ...]


WINDOWS = System("win32", "Windows", "AMD64", ("win_amd64",))
# pip also accepts the wheels for older versions of macOS, but it must be given each version of glibc.
INTEL_MAC = System("darwin", "Darwin", "x86_64", ("macosx_13_0_x86_64",))
ARM_MAC = System("darwin", "Darwin", "arm64", ("macosx_14_0_arm64",))
MANYLINUX = ("manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 29)))
ARM_LINUX = System("linux", "Linux", "aarch64", tuple(f"{each}_aarch64" for each in MANYLINUX))
LINUX = System("linux", "Linux", "x86_64", tuple(f"{each}_x86_64" for each in MANYLINUX))
CHECKED = {"Windows": WINDOWS, "Intel Mac": INTEL_MAC, "Apple silicon": ARM_MAC}
UNSUPPORTED = {(INTEL_MAC, "3.14")}  # numba 0.62 ends at Python 3.13


class NoWheelError(Exception):
    """pip cannot satisfy the requirements with wheels alone."""


def declared(*extras: str) -> list[str]:
    """Return the project's requirements with those of these extras, as pyproject.toml has them."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return project["dependencies"] + [line for extra in extras for line in project["optional-dependencies"][extra]]


def applicable(lines: Iterable[str], system: System, python: str, extra: str = "") -> set[str]:
    """Return the requirements whose markers hold on this system and Python, without the markers."""
    environment = {
        "sys_platform": system.sys_platform,
        "platform_system": system.platform_system,
        "platform_machine": system.platform_machine,
        "os_name": "nt" if system.sys_platform == "win32" else "posix",
        "python_version": python,
        "python_full_version": f"{python}.0",
        "implementation_version": f"{python}.0",
        "extra": extra,
    }
    found = set()
    for requirement in map(Requirement, lines):
        if requirement.marker is None or requirement.marker.evaluate(environment):
            requirement.marker = None
            found.add(str(requirement))
    return found


def pip(system: System, python: str, *arguments: str | Path) -> str:
    """Run a pip command with only the wheels for this system and Python, and return its output."""
    options = ["--quiet", "--only-binary=:all:", f"--python-version={python}"]
    options += [f"--platform={tag}" for tag in system.tags]
    done = subprocess.run([sys.executable, "-m", "pip", *arguments, *options], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise NoWheelError(done.stderr.strip().rpartition("\n")[2])
    return done.stdout


def _chosen(requirements: Iterable[str], system: System, python: str) -> dict[str, Any]:
    """Return the metadata of the wheels that pip would install, by name."""
    report = pip(system, python, "install", "--dry-run", "--ignore-installed", "--report=-", *sorted(requirements))
    return {canonicalize_name(each["metadata"]["name"]): each["metadata"] for each in json.loads(report)["install"]}


def resolve(lines: Iterable[str], system: System, python: str) -> dict[str, str]:
    """Return the version of every package that these requirements need on this system, directly or not.

    Whenever pip's choice misses something that a wheel requires on the target, pip is asked again with that too.
    """
    direct = applicable(lines, system, python)
    missed: set[str] = set()
    while True:
        chosen = _chosen(direct | missed, system, python)
        versions, unmet, seen, waiting = {}, set(), set(direct), list(direct)
        while waiting:
            requirement = Requirement(line := waiting.pop())
            wheel = chosen.get(name := canonicalize_name(requirement.name))
            if wheel is None or not requirement.specifier.contains(wheel["version"], prereleases=True):
                unmet.add(line)
                continue
            versions[str(name)] = wheel["version"]
            for extra in ("", *requirement.extras):
                new = applicable(wheel.get("requires_dist", []), system, python, extra) - seen
                seen |= new
                waiting += new
        if not unmet:
            return versions
        missed |= unmet


def pins(versions: dict[str, str]) -> list[str]:
    return [f"{name}=={version}" for name, version in sorted(versions.items())]


def check(lines: list[str], system: System, python: str) -> dict[str, str]:
    """Return the versions that a plain `pip install` takes, or raise NoWheelError if it would have to build one.

    A plain install prefers a newer release without a wheel to an older release with one. So the versions are chosen
    with Linux's wheels standing in for source releases, and then each is downloaded for the target.
    """
    versions = resolve(lines, system._replace(tags=system.tags + LINUX.tags), python)
    with tempfile.TemporaryDirectory() as folder:
        pip(system, python, "download", "--no-deps", f"--dest={folder}", *pins(versions))
    return versions


def main() -> None:
    """Check every system, with the extras that the command line names."""
    lines, failures = declared(*sys.argv[1:]), 0
    for name, system in CHECKED.items():
        for python in PYTHONS:
            try:
                versions = check(lines, system, python)
                outcome = f"{len(versions)} wheels, with numba {versions['numba']}."
            except NoWheelError as error:
                is_known = (system, python) in UNSUPPORTED
                failures += not is_known
                outcome = f"{'not supported' if is_known else 'FAILED'}. {error}"
            print(f"{name}, Python {python}: {outcome}", flush=True)
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
