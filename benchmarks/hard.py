"""Run every hard case under both methods, for its error and its time."""

import time
import warnings

import appd_core as appd
from tests.reference import hard

from .speed import Rows


def hard_cases() -> Rows:
    """Yield each case's error as a share of what is allowed, and its seconds on one core with the self-check."""
    for name in hard.CASES:
        model, found = hard.model(name), []
        for method in ("tuned", "direct"):
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=appd.AccuracyWarning):
                result = hard.run(name, method, model, threads=1)
            warned = ", and warns" if result.accuracy_warning else ""
            found.append(f"{method} {hard.excess(name, result):+.2f} in {time.perf_counter() - began:.1f} s{warned}")
        yield name, "; ".join(found)
