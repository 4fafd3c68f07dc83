"""The list of studies, in which the command line, the page and links look them up."""

from typing import Any

from .bifurcation import BIFURCATION
from .fitting.study import FIT
from .response import RESPONSE
from .study import Study
from .sweep import SWEEP
from .tuning import TUNING

# An instrument is a study that chooses its own runs to answer one question, and whose chart is made of curves.
INSTRUMENTS = {study.kind: study for study in (BIFURCATION, TUNING, RESPONSE, FIT)}
STUDIES: dict[str, Study[Any]] = {SWEEP.kind: SWEEP, **INSTRUMENTS}
