"""Stop `make` with a clear message, before it installs anything, if the dependencies cannot work on this Python.

This file must also run on Python 3.9, which macOS supplies.
"""

import platform
import sys


def objection(version: tuple[int, int], system: str, machine: str) -> str:
    """Return why APPD cannot be installed on this Python, or an empty string if it can."""
    advice = f"This is Python {version[0]}.{version[1]}. Name another one, as in: make run PYTHON=python3.13"
    if (system, machine) == ("darwin", "x86_64") and not (3, 11) <= version <= (3, 13):
        return f"On an Intel Mac, APPD needs Python 3.11 to 3.13, since numba has no wheels for later ones.\n{advice}"
    if version < (3, 11):
        return f"APPD needs Python 3.11 or later.\n{advice}"
    return ""


if __name__ == "__main__":
    sys.exit(objection(sys.version_info[:2], sys.platform, platform.machine()) or 0)
