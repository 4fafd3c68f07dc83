"""Small-matrix algebra on a block of particles. A matrix has shape (d, d, LANES)."""

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import Lanes, Span, span
from ..._compile.simd.primitives import any_of, double, maximum, minimum, sqrt, where
from ..._model.arrays import Array
from ..data.layout import covariance_row

# A pivot is kept above these, so that a singular covariance has a root that can be inverted.
SINGLE_FLOOR, DOUBLE_FLOOR = 1e-6, 1e-12  # of its diagonal entry, by precision
ABSOLUTE_FLOOR = 1e-30
FEW_VARIABLES = 4


@inlined
def load_covariance(table: Array, lanes: Span, out: Array) -> None:
    """Copy the lower triangle of a block's covariances out of the table."""
    d = len(out)
    for i in range(d):
        for j in range(i + 1):
            out[i, j, span(0)] = table[covariance_row(d, i, j), lanes]


@inlined
def row_product(left: Array, i: int, right: Array, j: int) -> Lanes:
    """Return the entry (i, j) of left rightᵀ."""
    block = span(0)
    product = left[i, 0, block] * right[j, 0, block]
    for k in range(1, len(left)):
        product += left[i, k, block] * right[j, k, block]
    return product


@inlined
def cholesky(matrix: Array, relative_floor: float) -> None:
    """Replace a symmetric matrix, given by its lower triangle, with its lower triangular root.

    Rounding can make a thin particle's matrix indefinite, and the columns after a tiny pivot would then explode. So
    with many variables the diagonal is raised by what rounding may take, a pivot at its floor has no column, and no
    entry takes more than is left of its row's variance.
    """
    block, raised = span(0), 1 + relative_floor * max(len(matrix) - FEW_VARIABLES, 0) / 2
    for j in range(len(matrix)):
        pivot = matrix[j, j, block] * raised
        floor = maximum(pivot, 0.0) * relative_floor + ABSOLUTE_FLOOR
        for k in range(j):
            pivot -= matrix[j, k, block] * matrix[j, k, block]
        diagonal = sqrt(maximum(pivot, floor))
        matrix[j, j, block] = diagonal
        inverse = where(pivot > floor / 2, 1 / diagonal, 0.0)
        for i in range(j + 1, len(matrix)):
            entry, left = matrix[i, j, block], matrix[i, i, block] * (raised + relative_floor)
            for k in range(j):
                entry -= matrix[i, k, block] * matrix[j, k, block]
                left -= matrix[i, k, block] * matrix[i, k, block]
            entry *= inverse
            if any_of(entry * entry > left):
                most = sqrt(maximum(left, 0.0))
                entry = minimum(maximum(entry, -most), most)
            matrix[i, j, block] = entry
            matrix[j, i, block] = 0.0


@inlined
def solve_lower(root: Array, columns: Array) -> None:
    """Replace `columns` with root⁻¹ columns."""
    block = span(0)
    for i in range(len(root)):
        inverse = 1 / root[i, i, block]
        for j in range(len(root)):
            entry = columns[i, j, block]
            for k in range(i):
                entry -= root[i, k, block] * columns[k, j, block]
            columns[i, j, block] = entry * inverse


@inlined
def solve_upper(root: Array, columns: Array) -> None:
    """Replace `columns` with root⁻ᵀ columns."""
    block = span(0)
    for i in range(len(root) - 1, -1, -1):
        inverse = 1 / root[i, i, block]
        for j in range(len(root)):
            entry = columns[i, j, block]
            for k in range(i + 1, len(root)):
                entry -= root[k, i, block] * columns[k, j, block]
            columns[i, j, block] = entry * inverse


@compiled
def orthogonalise_columns(root: Array) -> None:
    """Rotate M's columns, keeping MMᵀ, until each is an eigenvector times the root of its eigenvalue.

    This is the one-sided Jacobi method.
    """
    block, d = span(0), len(root)
    for _sweep in range(30):
        settled = True
        for p in range(d):
            for q in range(p):
                first, second, overlap = double(0.0), double(0.0), double(0.0)
                for i in range(d):
                    first += root[i, p, block] * root[i, p, block]
                    second += root[i, q, block] * root[i, q, block]
                    overlap += root[i, p, block] * root[i, q, block]
                skewed = overlap * overlap > 1e-24 * first * second
                if not any_of(skewed):
                    continue
                settled = False
                gap = (second - first) / (2 * overlap)
                tangent = where(skewed, where(gap < 0, -1.0, 1.0) / (abs(gap) + sqrt(1 + gap * gap)), 0.0)
                cosine = 1 / sqrt(1 + tangent * tangent)
                for i in range(d):
                    along_p, along_q = root[i, p, block], root[i, q, block]
                    root[i, p, block] = cosine * (along_p - tangent * along_q)
                    root[i, q, block] = cosine * (along_q + tangent * along_p)
        if settled:
            return
