"""Sparse matrices as lists of sets: the little that batches need beyond scipy."""

import numpy as np
from scipy import sparse

from geoacs._arrays import Array, Floats, Ints


def incidence(
    rows: Ints, columns: Ints, shape: tuple[int, int], data: Array | None = None
) -> sparse.csr_array:
    """The matrix of entries whose rows are ascending. Repeats are kept, and nothing is sorted."""
    ends = np.zeros(shape[0] + 1, np.int32)
    np.cumsum(np.bincount(rows, minlength=shape[0]), out=ends[1:])
    data = np.ones(len(rows), bool) if data is None else data
    # With one index type throughout, a product does not copy its larger operand.
    return sparse.csr_array((data, columns.astype(np.int32), ends), shape=shape)


def rows_of(lengths: Ints) -> Ints:
    """The row of each entry, for rows of these lengths."""
    return np.repeat(np.arange(len(lengths)), lengths)


def entries(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """The row and column of each entry."""
    return rows_of(np.diff(matrix.indptr)), matrix.indices.astype(np.int64)


def only(matrix: sparse.csr_array, columns: Array) -> sparse.csr_array:
    """The pattern of a matrix, without the entries whose column is False."""
    row, column = entries(matrix)
    return incidence(row[columns[column]], column[columns[column]], matrix.shape)


def look_up(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Array:
    """``matrix[rows, columns]``, for which scipy may scan each whole row."""
    if not matrix.nnz:
        return np.zeros(len(rows), matrix.dtype)
    if matrix.shape[0] * matrix.shape[1] * matrix.dtype.itemsize < 64 * (matrix.nnz + len(rows)):
        return np.asarray(matrix.toarray().take(rows * matrix.shape[1] + columns))
    matrix.sum_duplicates()
    row, column = entries(matrix)
    keys, wanted = row * matrix.shape[1] + column, rows * matrix.shape[1] + columns
    place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.asarray(matrix.data[place] * (keys[place] == wanted))


def sums(rows: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` rows."""
    return np.bincount(rows, values, count).astype(float, copy=False)


def components(one: Ints, other: Ints, size: int) -> Ints:
    """A label for each node of a graph with these links, numbered by each component's first node.

    scipy's takes longer to import than a whole survey takes to work out.
    """
    root = np.arange(size)
    while True:
        apart = np.flatnonzero(root[one] != root[other])
        if not len(apart):
            break
        one, other = root[one[apart]], root[other[apart]]
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(root[root], root):
            root = root[root]
    return np.asarray((np.cumsum(root == np.arange(size)) - 1)[root])
