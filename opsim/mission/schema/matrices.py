"""Covariances that a mission file gives in full."""

from collections.abc import Sequence

import numpy as np

from opsim.arrays import Floats
from opsim.mission.schema.fields import KeyFault

Rows = Sequence[Sequence[float]]


def check_covariance(rows: Rows, sizes: tuple[int, ...], rounding: float = 1e-6) -> None:
    if len(rows) not in sizes or any(len(row) != len(rows) for row in rows):
        shapes = " or ".join(f"{size} × {size}" for size in sizes)
        raise KeyFault("covariance", f"This must be {shapes}. Write it as a list of rows.")
    correlations = _scaled(rows)[0]
    row, column = divmod(int(np.abs(correlations - correlations.T).argmax()), len(rows))
    if abs(correlations[row, column] - correlations[column, row]) > 1e-6:
        raise KeyFault(
            "covariance",
            f"This is not symmetric: row {row + 1}, column {column + 1} is {rows[row][column]:g}, "
            f"but its mirror is {rows[column][row]:g}. Make them equal.",
        )
    if np.linalg.eigvalsh(correlations)[0] < -rounding:
        raise KeyFault(
            "covariance",
            "This is not positive semi-definite. Check that its diagonal holds variances, not "
            "sigmas, and that no correlation is beyond ±1.",
        )


def independent_errors(rows: Rows) -> Floats:
    """One in each row, which together have this covariance. It may be singular."""
    correlations, sigmas = _scaled(rows)
    variances, axes = np.linalg.eigh(correlations)
    # The symmetric root is unique, so a seed draws the same errors on every machine.
    return np.asarray((axes * np.sqrt(np.maximum(variances, 0))) @ axes.T * sigmas)


def _scaled(rows: Rows) -> tuple[Floats, Floats]:
    """Correlations, because km² beside km²/s² would hide a bad velocity block."""
    matrix = np.array(rows, float)
    sigmas = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(sigmas > 0, sigmas, 1.0)
    return matrix / np.outer(scale, scale), sigmas
