"""Small matrices inside compiled functions, where NumPy's own forms take seconds to compile.

All are C-contiguous, and in one call all are float64 or all complex128.
"""

from typing import Any

from numpy.typing import NDArray

from accctl.dsp.jit import inner
from accctl.dsp.lanes import add_row


@inner
def invert(matrix: NDArray[Any], least: float) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan steps.

    No eigenvalue is under `least`, so only rounding could put a pivot there.
    """
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j].real
        scale, matrix[j, j] = 1 / (least if pivot < least else pivot), 1.0
        for k in range(size):
            matrix[j, k] *= scale
        for i in range(size):
            if i != j:
                factor, matrix[i, j] = matrix[i, j], 0.0
                add_row(matrix, i, -factor, matrix, j)


@inner
def multiply(left: NDArray[Any], right: NDArray[Any], out: NDArray[Any]) -> None:
    """out = left @ right"""
    for i in range(len(out)):
        for k in range(out.shape[1]):
            out[i, k] = 0.0
    for j in range(len(right)):
        for i in range(len(out)):
            add_row(out, i, left[i, j], right, j)
