"""Linear algebra over rational functions."""

from __future__ import annotations

from collections.abc import Sequence

from epic.compiler.algebra.ratio import Ratio
from epic.compiler.graphs import components

Matrix = list[list[Ratio]]


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def block(matrix: Matrix, rows: Sequence[int], columns: Sequence[int] | None = None) -> Matrix:
    return [[matrix[i][j] for j in (rows if columns is None else columns)] for i in rows]


def dot(left: Sequence[Ratio], right: Sequence[Ratio]) -> Ratio:
    products = [a * b for a, b in zip(left, right, strict=True) if a and b]
    return sum(products, left[0] * 0)


def blocks(matrix: Matrix) -> list[list[int]]:
    """The diagonal blocks of a matrix's triangular form."""
    edges = {i: [j for j, entry in enumerate(row) if entry] for i, row in enumerate(matrix)}
    return sorted(components(edges))


def reduced_rows(matrix: Matrix, width: int | None = None) -> tuple[Matrix, dict[int, int]]:
    """Gauss-Jordan on the first `width` columns: the rows, and the pivot row of each column."""
    rows = [list(row) for row in matrix]
    pivots: dict[int, int] = {}
    for column in range((len(rows[0]) if rows else 0) if width is None else width):
        candidates = [i for i, row in enumerate(rows) if row[column] and i not in pivots.values()]
        if not candidates:
            continue
        # The sparsest row keeps the others small.
        best = min(candidates, key=lambda i: sum(entry.size for entry in rows[i] if entry))
        scale = rows[best][column] ** -1
        rows[best] = [entry * scale if entry else entry for entry in rows[best]]
        pivots[column] = best
        for i, row in enumerate(rows):
            if i != best and row[column]:
                rows[i] = [
                    a - row[column] * b if b else a for a, b in zip(row, rows[best], strict=True)
                ]
    return rows, pivots


def solve(matrix: Matrix, right: Matrix) -> Matrix | None:
    """X with `matrix·X = right`, if there is exactly one. There may be more rows than unknowns."""
    width = len(matrix[0])
    rows, pivots = reduced_rows([a + b for a, b in zip(matrix, right, strict=True)], width)
    leftover = (row for i, row in enumerate(rows) if i not in pivots.values())
    if len(pivots) < width or any(any(row) for row in leftover):
        return None
    return [rows[pivots[column]][width:] for column in range(width)]


def null_space(matrix: Matrix) -> Matrix:
    rows, pivots = reduced_rows(matrix)
    zero, width = matrix[0][0] * 0, len(matrix[0])
    return [
        [-rows[pivots[j]][free] if j in pivots else zero + int(j == free) for j in range(width)]
        for free in range(width)
        if free not in pivots
    ]


def characteristic(matrix: Matrix) -> list[Ratio]:
    """The coefficients of det(zI - matrix), from the leading 1 down, by Berkowitz's method."""
    one = matrix[0][0] * 0 + 1
    polynomial = [one]
    for n in range(len(matrix)):
        row, vector = matrix[n][:n], [matrix[i][n] for i in range(n)]
        toeplitz = [one, -matrix[n][n]]
        for k in range(n):
            toeplitz.append(-dot(row, vector))
            vector = [dot(matrix[i][:n], vector) for i in range(n)] if k < n - 1 else vector
        polynomial = [
            dot([toeplitz[i - j] for j in range(min(i, n) + 1)], polynomial[: min(i, n) + 1])
            for i in range(n + 2)
        ]
    return polynomial


def determinant(matrix: Matrix) -> Ratio:
    return characteristic(matrix)[-1] * (-1 if len(matrix) % 2 else 1)


def hurwitz_determinant(polynomial: Sequence[Ratio], order: int) -> Ratio:
    """Of a polynomial given from its leading coefficient down."""
    zero, degree = polynomial[0] * 0, len(polynomial) - 1
    if order == degree > 1:
        return polynomial[-1] * hurwitz_determinant(polynomial, order - 1)
    places = [[2 * j - i + 1 for j in range(order)] for i in range(order)]
    return determinant(
        [[polynomial[k] if 0 <= k <= degree else zero for k in row] for row in places]
    )


def polynomial_product(left: Sequence[Ratio], right: Sequence[Ratio]) -> list[Ratio]:
    product = [left[0] * 0] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product


def polynomial_at(polynomial: Sequence[Ratio], value: Ratio) -> Ratio:
    result = value * 0
    for coefficient in polynomial:
        result = result * value + coefficient
    return result
