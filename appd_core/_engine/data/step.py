"""The step that is being taken."""

from typing import NamedTuple

from ..._compile.structs import Doubles3, Matrix


class Step(NamedTuple):
    """A whole step, or a piece of one, as one part of the particles sees it."""

    turn: int  # how many came before it
    part: int
    time: float
    length: float
    start: float  # in whole steps from time 0
    end: float
    piece: float  # the share of a whole step that the error control allows
    coarsening: float  # 1, or more where the limit on particles forces cruder rules
    particles: float  # in all parts, before the step
    growth: float  # the factor by which that limit lets a part grow
    merging: bool
    coupling: Matrix  # the population numbers before it
    history: Doubles3  # the past of each delay's source, as coupling/history.py lays it out


class Batch(NamedTuple):
    """Neighbouring blocks of single cells. Variable i of block b is in row i × blocks + b of an array of points."""

    first: int  # the column of the table at which they begin
    blocks: int
    key: int  # two 32-bit words for their random numbers, from the seed
    stream: int
