"""Read the driven parameters' values as a run goes on."""

import math

from ..._compile.jit import inlined, outlined
from ..._model.arrays import Array
from ..data.drives import Drives
from ..data.dynamics import Dynamics


@inlined
def span_at(drives: Drives, position: float) -> int:
    """Return the row of the span that goes on from this position. It is seldom far from the last one."""
    row = drives.row[0]
    while row > 0 and position < drives.edges[row]:
        row -= 1
    while row < len(drives.first) - 1 and position >= drives.edges[row + 1]:
        row += 1
    return int(row)


@inlined
def share_at(drives: Drives, position: float) -> float:
    row = drives.row[0]
    return float(min(max((position - drives.edges[row]) / (drives.edges[row + 1] - drives.edges[row]), 0.0), 1.0))


@outlined
def write_driven(drives: Drives, position: float, parameters: Array) -> None:
    """Write the driven parameters' values at a position in the present span. They never leave its two ends' range."""
    row, share = drives.row[0], share_at(drives, position)
    for column in range(len(drives.indices)):
        first = drives.first[row, column]
        parameters[drives.indices[column]] = first + share * (drives.last[row, column] - first)


@outlined
def follow_drives(dynamics: Dynamics, position: float) -> float:
    """Give the driven parameters their values from this position on, and return where a piece must end."""
    drives = dynamics.drives
    if not len(drives.indices):
        return math.inf
    row = drives.row[0] = span_at(drives, position)
    write_driven(drives, position, dynamics.parameters)
    return float(drives.edges[row + 1]) if position < drives.edges[row + 1] else math.inf


@outlined
def drive_noise(dynamics: Dynamics, start: float, end: float) -> None:
    """Give a driven K its average over a piece of the present span, and write the Cholesky factor of 2K."""
    drives, root = dynamics.drives, dynamics.noise
    a, b = share_at(drives, start), share_at(drives, end)
    mean, square = (a + b) / 2, (a * a + a * b + b * b) / 3  # of the share, over the piece
    for i in range(dynamics.dimension):
        for j in range(i + 1):
            nodes = drives.diffusions[drives.row[0]]
            rise, bend = nodes[2, i, j] - nodes[0, i, j], 2 * (nodes[0, i, j] + nodes[2, i, j]) - 4 * nodes[1, i, j]
            entry = nodes[0, i, j] + rise * mean + bend * (square - mean)
            dynamics.diffusion[i, j] = dynamics.diffusion[j, i] = max(entry, 0.0) if i == j else entry
            rest, root[j, i] = 2 * entry, 0.0
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                root[i, i] = math.sqrt(rest) if rest > 1e-12 * abs(entry) else 0.0
            else:
                root[i, j] = rest / root[j, j] if root[j, j] else 0.0
