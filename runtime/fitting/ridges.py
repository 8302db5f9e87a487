"""Finds parameters that the data cannot tell apart, and the combinations that they do determine.

The evidence is the points along the profiles, which all fit about equally well: a combination is
determined if it stays put across them while its members travel.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epic.compiler.ir.nodes import Floats

# A parameter is loose if it travels by the first factor, and takes along those that move by the
# second.
_LOOSE, _CARRIED = math.log(10), math.log(2)
# A determined combination moves by less than a factor of two, and far less than each member.
_STEADY, _CANCELLED = math.log(2), 0.25
_MOST_MEMBERS, _MOST_SUBSETS = 4, 2000


@dataclass(frozen=True)
class Combination:
    text: str
    value: float
    members: tuple[int, ...]
    leftover: float
    """Its own movement as a share of the least of its members'."""


@dataclass(frozen=True)
class Ridge:
    members: tuple[int, ...]
    combinations: tuple[Combination, ...]


def find_ridges(names: Sequence[str], best: Floats, paths: Sequence[Floats]) -> list[Ridge]:
    """`paths` has, for each parameter, the values of all of them along its profile, if any."""
    groups: list[set[int]] = []
    for k, path in enumerate(paths):
        if len(path) > 2 and (travel := _travel(path))[k] > _LOOSE:
            group = set(np.flatnonzero(travel > _CARRIED).tolist())
            joined = group.union(*(other for other in groups if other & group))
            groups = [other for other in groups if not other & group] + [joined]
    ridges = []
    for group in groups:
        points = np.concatenate([paths[k] for k in group])
        found = tuple(_combinations(names, best, points, sorted(group)))
        loose = [k for k in sorted(group) if _travel(points)[k] > _LOOSE and _follows(k, paths)]
        members = sorted({*loose, *(k for combination in found for k in combination.members)})
        if len(members) > 1:
            ridges.append(Ridge(tuple(members), found))
    return ridges


def _travel(points: Floats) -> Floats:
    """The logarithm of the factor by which each column changes; infinite across zero."""
    low, high = points.min(axis=0), points.max(axis=0)
    with np.errstate(all="ignore"):
        return np.where(low == high, 0.0, np.where(low * high > 0, abs(np.log(high / low)), np.inf))


def _follows(k: int, paths: Sequence[Floats]) -> bool:
    """Whether a parameter and another each move far along the other's profile."""
    moves = [_travel(path) > _LOOSE if len(path) else np.zeros(len(paths), bool) for path in paths]
    return any(moves[k][other] and moves[other][k] for other in range(len(paths)) if other != k)


def _combinations(
    names: Sequence[str], best: Floats, points: Floats, group: list[int]
) -> Iterator[Combination]:
    sizes = range(2, min(_MOST_MEMBERS, len(points) - 3) + 1)
    subsets = (subset for size in sizes for subset in itertools.combinations(group, size))
    linked: list[set[int]] = []
    for subset in itertools.islice(subsets, _MOST_SUBSETS):
        # What follows from the combinations already found is not worth saying.
        if any(len(known.intersection(subset)) > 1 for known in linked):
            continue
        fits = [_steady(names, best, points, subset, is_product) for is_product in (False, True)]
        if found := min(filter(None, fits), key=lambda c: c.leftover, default=None):
            joined = set(subset).union(*(known for known in linked if known & set(subset)))
            linked = [known for known in linked if not known & joined] + [joined]
            yield found


def _steady(
    names: Sequence[str], best: Floats, points: Floats, subset: tuple[int, ...], is_product: bool
) -> Combination | None:
    """A sum of multiples of the members, or a product of their powers, that stays put."""
    columns, at = points[:, subset], best[list(subset)]
    if is_product:
        if (columns <= 0).any():
            return None
        columns, at = np.log(columns), np.log(at)
    spans = np.ptp(columns, axis=0)
    normal = np.linalg.svd((columns - columns.mean(axis=0)) / spans, full_matrices=False)[2][-1]
    if not normal.all():
        return None
    exact = normal / spans / (normal[0] / spans[0])
    for digits in range(1, 8):
        weights = np.array([float(f"{weight:.{digits}g}") for weight in exact])
        if not is_product and weights @ at < 0:
            weights = -weights
        movement = float(np.ptp(columns @ weights))
        share = movement if is_product else _travel((columns @ weights)[:, None])[0]
        leftover = movement / (np.abs(weights) * spans).min()
        is_round = digits == 1 and np.allclose(abs(weights), abs(exact), 1e-3)
        is_near = movement <= 3 * np.ptp(columns @ exact) or share < 1e-3 or is_round
        if is_near and share < _STEADY and leftover < _CANCELLED:
            write = _product if is_product else _sum
            terms = sorted(zip(weights, (names[k] for k in subset), strict=True), key=_is_negative)
            value = math.exp(weights @ at) if is_product else float(weights @ at)
            return Combination(write(terms), value, subset, leftover)
    return None


def _is_negative(term: tuple[float, str]) -> bool:
    return term[0] < 0


def _sum(terms: list[tuple[float, str]]) -> str:
    parts = (f"{'+-'[int(w < 0)]} {f'{abs(w):.7g}*' * int(abs(w) != 1)}{name}" for w, name in terms)
    return " ".join(parts).removeprefix("+ ")


def _product(terms: list[tuple[float, str]]) -> str:
    parts = (f"{'*/'[int(w < 0)]}{name}{f'^{abs(w):g}' * int(abs(w) != 1)}" for w, name in terms)
    return "".join(parts).removeprefix("*")
