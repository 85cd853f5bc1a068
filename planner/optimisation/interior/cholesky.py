"""Cholesky factors of matrices that rounding may have left short of positive definite."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from planner.arrays import Floats

_SMALL = 96


def lower_factor(matrix: Floats) -> Floats:
    """L with L·Lᵀ = `matrix`."""
    return _regularised(_cholesky, matrix)


def inverse_factor(matrix: Floats, rough: bool) -> Floats:
    """U with U·Uᵀ = the inverse of `matrix`."""
    return _regularised(_inverse_by_halves if rough else _inverse, matrix)


def inverse_factors(matrices: Floats) -> Floats:
    """`inverse_factor` of each of a stack."""
    np.einsum("nii->ni", matrices)[:] *= 1 + 1e-14
    try:
        lower = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.array([inverse_factor(matrix, rough=False) for matrix in matrices])
    return np.asarray(np.linalg.inv(lower.transpose(0, 2, 1)))


def _cholesky(matrix: Floats) -> Floats:
    lower, failed = dpotrf(matrix.T, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return np.asarray(lower)


def _inverse(matrix: Floats) -> Floats:
    return np.asarray(dtrtri(_cholesky(matrix), lower=True, overwrite_c=True)[0].T)


def _inverse_by_halves(matrix: Floats) -> Floats:
    """Less exact, but nearly all matrix products: they are faster, and release the GIL."""
    if len(matrix) <= _SMALL:
        return _inverse(matrix)
    half, inverse = len(matrix) // 2, np.zeros(matrix.shape)
    first = inverse[:half, :half] = _inverse_by_halves(matrix[:half, :half])
    across = first.T @ matrix[:half, half:]
    second = inverse[half:, half:] = _inverse_by_halves(matrix[half:, half:] - across.T @ across)
    inverse[:half, half:] = -first @ across @ second
    return inverse


def _regularised(factorise: Callable[[Floats], Floats], matrix: Floats) -> Floats:
    """Raises the diagonal of `matrix`, as little as will do."""
    diagonal = np.einsum("ii->i", matrix)
    for shift in (1e-14, 1e-12, 1e-10, 1e-8):
        diagonal *= 1 + shift
        try:
            return factorise(matrix)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("rounding has spoilt the normal equations")
