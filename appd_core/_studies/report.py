"""What an instrument says as it works."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from .._run.saved import SavedRun
from .point import Index

if TYPE_CHECKING:
    import xarray


class Report(NamedTuple):
    """The last one's dataset has a `finding`."""

    done: int
    total: int  # as far as can be told
    dataset: xarray.Dataset | None
    ends: Mapping[Index, SavedRun] = {}  # of the points that are new


Reports = Generator[Report, None, None]
Progress = Callable[[int, int], object] | None


def finish(reports: Reports, progress: Progress) -> xarray.Dataset:
    with contextlib.closing(reports):
        for report in reports:
            if progress:
                progress(report.done, report.total)
    assert report.dataset is not None
    return report.dataset
