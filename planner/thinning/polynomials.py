"""Polynomials in the links' fades, one to a row of a sparse matrix.

With E links, column 0 is the constant, 1 + e is the fade of link e, and 1 + E + e·E + f is the
product of the fades of e < f. Affine polynomials have only the first 1 + E columns.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Sparse


def width(link_count: int, quadratic: bool) -> int:
    return 1 + link_count + quadratic * link_count**2


def pair_columns(links: Ints, link_count: int) -> Ints:
    """For every two of `links`, which are in rising order."""
    first, second = np.triu_indices(len(links), 1)
    columns: Ints = 1 + link_count + links[first] * link_count + links[second]
    return columns


def factors(columns: Ints, link_count: int) -> Ints:
    """2 × column: the links whose fades are multiplied. −1 stands for a factor of one."""
    pairs = np.divmod(columns - 1 - link_count, link_count)
    return np.where(columns > link_count, pairs, [columns - 1, np.full(len(columns), -1)])


def monomials(fades: Floats, quadratic: bool) -> Sparse:
    """State × column: what a coefficient is multiplied by."""
    count, link_count = fades.shape
    singles = csr_array(fades)
    parts = [csr_array(np.ones((count, 1))), singles]
    if quadratic:
        state, link = singles.tocoo().coords
        partners = singles[state].tocoo()
        first, second = partners.coords
        later = second > link[first]
        first, second = first[later], second[later]
        cells = state[first], link[first] * link_count + second
        products = singles.data[first] * partners.data[later]
        parts.append(csr_array((products, cells), (count, link_count**2)))
    return hstack(parts, format="csr")


def single_terms(coefficients: Floats, columns: Ints | int, like: Sparse) -> Sparse:
    """Polynomials of one term each, as many and as wide as `like`."""
    rows = np.arange(len(coefficients))
    return csr_array((coefficients, (rows, np.broadcast_to(columns, len(rows)))), like.shape)
