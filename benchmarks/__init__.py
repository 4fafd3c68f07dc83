"""These benchmarks measure speed, error and memory: see `python -m benchmarks --help`."""

from pathlib import Path


# Measured processes import this, so it stands where no library is imported.
def peak_megabytes() -> float:
    """Return this process's peak resident memory, on Linux. `ru_maxrss` would begin at the parent's."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
