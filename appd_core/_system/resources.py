"""The cores and the memory that this process may use. A container sets its limits in Linux's control groups."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

MEMBERSHIPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _group_folders(controller: str) -> Iterator[Path]:
    """Yield this process's control group and those above it, in versions 1 and 2. A container may see only one."""
    yield from (GROUPS, GROUPS / controller)
    for line in _words(MEMBERSHIPS):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            below = Path(group.lstrip("/"))
            yield from (GROUPS / (controller if controllers else "") / each for each in (below, *below.parents))


@functools.cache
def cpu_quota() -> float:
    """Return the limit on processor time, in cores. A control group without a limit says `max` or -1."""
    quota = math.inf
    for folder in _group_folders("cpu"):
        match _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us"):
            case [time, period] if time.isdigit():
                quota = min(quota, int(time) / int(period))
    return quota


def usable_cores() -> int:
    """Count the whole cores that may be used. One more thread for a part of a core would have all throttled."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(min(cores, cpu_quota())), 1)


def free_memory() -> int:
    """Return the number of bytes that this process may still use."""
    files = [folder / name for folder in _group_folders("memory") for name in ("memory.max", "memory.limit_in_bytes")]
    limits = [int(word) for path in files for word in _words(path) if word.isdigit()]
    used = psutil.Process().memory_info().rss
    return int(max(min([psutil.virtual_memory().available, *(limit - used for limit in limits)]), 0))
