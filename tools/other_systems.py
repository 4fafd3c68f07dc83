"""Run the engine's and the files' quick tests on Windows under Wine, or on ARM Linux under qemu.

Use `make test-windows` or `make test-arm`. Each keeps conda-forge's Python for that system, PyPI's wheels and the
compiled code in `.systems/`. Arguments after the system's name go to pytest, in place of the usual choice of tests.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from . import wheels

PYTHON = "3.12"
FOLDER = wheels.ROOT / ".systems"
# The tests' `conftest.py` imports Playwright and axe, though no browser is started.
TEST_TOOLS = ["axe-playwright-python", "hypothesis", "ipython", "playwright", "pytest", "scipy"]

# For each system: the test files, and the words in the names of the tests that are left out.
TESTS = {
    # The page needs a browser. Under Wine, Dask's scheduler never finishes calibrating its clock.
    "windows": (
        "kernels rules simulation closed_forms timed_changes format_1 format_2 migration runs_and_starts lost_work",
        "page dask",
    ),
    # Under qemu, each further rule set or dimension takes minutes to compile.
    "arm": ("kernels format_1 runs_and_starts", "page every_function between_steps notebook"),
}


def create_python(prefix: Path, platform: str, *packages: str) -> None:
    """Unpack conda-forge's Python for another platform, unless it is there."""
    if not prefix.exists():
        command = ["micromamba", "create", "--quiet", "--yes", f"--prefix={prefix}", f"--platform={platform}"]
        command += ["--override-channels", "--channel=conda-forge", f"python={PYTHON}", *packages]
        subprocess.run(command, env=os.environ | {"CONDA_OVERRIDE_GLIBC": "2.28"}, check=True)


def install_wheels(site: Path, system: wheels.System) -> None:
    """Install the dependencies' wheels for another system, unless those of the same requirements are there."""
    requirements = sorted(wheels.applicable(wheels.declared() + TEST_TOOLS, system, PYTHON))
    record = site / "requirements.txt"
    if record.exists() and record.read_text().splitlines() == requirements:
        return
    pins = wheels.pins(wheels.resolve(requirements, system, PYTHON))
    shutil.rmtree(site, ignore_errors=True)
    # The project's own wheel gives `appd --version` its metadata. Its code is imported from the checkout.
    wheels.pip(system, PYTHON, "install", "--no-deps", "--no-compile", f"--target={site}", *pins, wheels.ROOT)
    shutil.rmtree(site / "appd_core")
    record.write_text("\n".join(requirements))


def windows(folder: Path) -> tuple[list[str], dict[str, str]]:
    """Prepare Python for Windows, and return the command that starts it and the environment that it needs."""
    create_python(prefix := folder / "python", "win-64")
    install_wheels(prefix / "Lib" / "site-packages", wheels.WINDOWS)
    (prefix / "DLLs" / "_wmi.pyd").unlink(missing_ok=True)  # `platform.uname()` crashes in it under Wine 8
    environment = {
        "WINEPREFIX": str(folder / "wine"),
        "WINEDEBUG": "-all",
        "WINEPATH": f"Z:{prefix}/Library/bin",
        # Use Microsoft's C runtime, which conda-forge ships. Do not offer to download .NET or a browser, or make menus.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe=",
        "APPD_CACHE_DIR": f"Z:{folder}/cache",
    }
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=os.environ | environment, check=True)
    return ["wine", str(prefix / "python.exe")], environment


def arm(folder: Path) -> tuple[list[str], dict[str, str]]:
    """Prepare Python for ARM Linux, and return the command that starts it and the environment that it needs."""
    create_python(prefix := folder / "python", "linux-aarch64", "sysroot_linux-aarch64=2.28", "libstdcxx")
    install_wheels(prefix / "lib" / f"python{PYTHON}" / "site-packages", wheels.ARM_LINUX)
    # This script becomes `sys.executable`, so that child processes are emulated too.
    launcher = prefix / "bin" / "emulated-python"
    qemu = ["qemu-aarch64", "-cpu", "neoverse-n1", "-L", f"{prefix}/aarch64-conda-linux-gnu/sysroot"]
    qemu += ["-E", f"LD_LIBRARY_PATH={prefix}/lib", "-0", str(launcher), f"{prefix}/bin/python"]
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join(qemu)} "$@"\n')
    launcher.chmod(0o755)
    return [str(launcher)], {"APPD_CACHE_DIR": str(folder / "cache")}


def main() -> None:
    match sys.argv[1:]:
        case [name, *options] if name in TESTS:
            if not shutil.which("micromamba"):
                sys.exit("Put micromamba on the PATH. It fetches the other system's Python.")
            python, environment = {"windows": windows, "arm": arm}[name](FOLDER / name)
        case _:
            sys.exit(__doc__)
    files, left_out = (words.split() for words in TESTS[name])
    paths = [next(wheels.ROOT.glob(f"tests/*/test_{each}.py")).relative_to(wheels.ROOT).as_posix() for each in files]
    usual = [*paths, "-k", f"not ({' or '.join(left_out)})"]
    command = [*python, "-m", "pytest", "--verbose", "-rfEs", *(options or usual)]
    sys.exit(subprocess.run(command, cwd=wheels.ROOT, env=os.environ | environment).returncode)


if __name__ == "__main__":
    main()
