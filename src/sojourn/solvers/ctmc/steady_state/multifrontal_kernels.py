"""The compiled loops of `multifrontal`. States are numbered in order of elimination.

A matrix of rates is indexed by plane, row and column. Floats have one plane. Extended
floats have two: mantissa and exponent. The diagonal entry of an eliminated state holds
its outflow, and other diagonal entries are never read.
"""

from typing import NamedTuple

import numpy as np

from sojourn.kernels.jit import kernel_part
from sojourn.solvers.ctmc import extended_float

NONE = -1
MANTISSA, EXPONENT = 0, 1
SPARE_ZEROS = 8  # zeros that a state may add to a front by joining it
BLOCK = 48  # states whose paths are added by one product of matrices
SMALL_FRONT = 64  # states; up to here, plain loops beat a product
STRIP = 128  # rows of one product, few enough to stay in the cache


class SparseRates(NamedTuple):
    """A sparse matrix in compressed rows."""

    start: np.ndarray
    column: np.ndarray
    rate: np.ndarray


class Fronts(NamedTuple):
    """The symbolic factorisation: which states each front holds.

    Front f eliminates the states from `first[f]` to `first[f + 1]`, its *pivots*. Its
    *border* is their later neighbours, stored in `border` from `border_start[f]` to
    `border_start[f + 1]`. The rates that remain among the border go to the front of the
    earliest border state. `child` and `sibling` are linked lists, by state, of the
    fronts whose rates go to it.
    """

    first: np.ndarray
    border_start: np.ndarray
    border: np.ndarray
    child: np.ndarray
    sibling: np.ndarray


@kernel_part
def _gather(
    states: np.ndarray,
    low: int,
    high: int,
    state: int,
    seen: np.ndarray,
    found: np.ndarray,
    count: int,
) -> int:
    """Append to `found` the unseen `states[low:high]` that come after `state`."""
    for place in range(low, high):
        other = states[place]
        if other > state and seen[other] != state:
            seen[other] = state
            found[count] = other
            count += 1
    return count


@kernel_part
def _close(fronts: Fronts, front: int, state: int, end: int) -> None:
    """End a front before `state`: drop the pivots from its border, and link it.

    `end` is where its entries in `fronts.border` end so far.
    """
    kept = fronts.border_start[front]
    parent = len(fronts.child)
    for place in range(kept, end):
        other = fronts.border[place]
        if other >= state:
            fronts.border[kept] = other
            kept += 1
            parent = min(parent, other)
    fronts.first[front + 1] = state
    fronts.border_start[front + 1] = kept
    if parent < len(fronts.child):
        fronts.sibling[front] = fronts.child[parent]
        fronts.child[parent] = front


def find_fronts(links: SparseRates, fronts: Fronts, scratch: np.ndarray) -> int:
    """Fill in `fronts` for a symmetric pattern, and return their number.

    Returns NONE if `fronts.border` is too short. `scratch` is three rows filled with
    NONE.
    """
    seen, found, member_of = scratch[0], scratch[1], scratch[2]
    size, border, bounds = len(seen), fronts.border, fronts.border_start
    front = end = 0
    for state in range(size):
        low, high = links.start[state], links.start[state + 1]
        count = _gather(links.column, low, high, state, seen, found, 0)
        child = fronts.child[state]
        while child != NONE:
            low, high = bounds[child], bounds[child + 1]
            count = _gather(border, low, high, state, seen, found, count)
            child = fronts.sibling[child]

        new_states = 0
        for place in range(count):
            new_states += member_of[found[place]] != front
        pivots = state - fronts.first[front]
        joins = member_of[state] == front and new_states * pivots <= SPARE_ZEROS
        if pivots and not joins:
            _close(fronts, front, state, end)
            if fronts.child[state] == front:
                low, high = bounds[front], bounds[front + 1]
                count = _gather(border, low, high, state, seen, found, count)
            front += 1
            end = bounds[front]

        if end + count > len(border):
            return NONE
        for place in range(count):
            if member_of[found[place]] != front:
                member_of[found[place]] = front
                border[end] = found[place]
                end += 1
    _close(fronts, front, size, end)
    return front + 1


@kernel_part
def _add_extended(
    rates: np.ndarray, i: int, j: int, rate: float, exponent: float
) -> None:
    """Add an extended float to the entry (i, j)."""
    total = extended_float.add(
        rates[MANTISSA, i, j], rates[EXPONENT, i, j], rate, exponent
    )
    rates[MANTISSA, i, j], rates[EXPONENT, i, j] = total


@kernel_part
def _enter_edges(
    rates: np.ndarray, edges: SparseRates, state: int, place: np.ndarray, outward: bool
) -> None:
    """Add to a front the edges between a pivot and later states."""
    for edge in range(edges.start[state], edges.start[state + 1]):
        other = edges.column[edge]
        if other > state:
            i = place[state] if outward else place[other]
            j = place[other] if outward else place[state]
            if len(rates) == 1:
                rates[0, i, j] += edges.rate[edge]
            else:
                mantissa, exponent = extended_float.normalised(edges.rate[edge], 0.0)
                _add_extended(rates, i, j, mantissa, exponent)


@kernel_part
def _enter_child(
    rates: np.ndarray, left: np.ndarray, border: np.ndarray, place: np.ndarray
) -> None:
    """Add to a front the rates that a child front has left among its border."""
    pivots = left.shape[1] - len(border)
    for row in range(pivots, left.shape[1]):
        i = place[border[row - pivots]]
        for column in range(pivots, left.shape[1]):
            j = place[border[column - pivots]]
            if len(rates) == 1:
                rates[0, i, j] += left[0, row, column]
            else:
                exponent = left[EXPONENT, row, column]
                _add_extended(rates, i, j, left[MANTISSA, row, column], exponent)


@kernel_part
def _add_paths(rates: np.ndarray, i: int, k: int, end: int) -> None:
    """Add the paths i → k → j, for each j after k and before `end`."""
    rate = rates[i, k]
    if rate != 0:
        row, chances = rates[i, k + 1 : end], rates[k, k + 1 : end]
        for j in range(len(row)):
            row[j] += rate * chances[j]


@kernel_part
def _eliminate_block(rates: np.ndarray, first: int, last: int, rows: int) -> None:
    """Eliminate the states from `first` to `last`. Their rows become probabilities.

    The paths between two states from `rows` on are left to the caller.
    """
    size = len(rates)
    for k in range(first, last):
        outflow = 0.0
        for j in range(k + 1, size):
            outflow += rates[k, j]
        rates[k, k] = outflow
        for j in range(k + 1, size):
            rates[k, j] /= outflow
        for i in range(k + 1, rows):
            _add_paths(rates, i, k, size)
    for i in range(rows, size):
        for k in range(first, last):
            _add_paths(rates, i, k, last)


@kernel_part
def _eliminate_extended(rates: np.ndarray, pivots: int) -> None:
    """Eliminate the first `pivots` states of a front in extended floats."""
    mantissa, exponent, size = rates[MANTISSA], rates[EXPONENT], rates.shape[1]
    for k in range(pivots):
        mantissa[k, k] = 0
        for j in range(k + 1, size):
            _add_extended(rates, k, k, mantissa[k, j], exponent[k, j])
        for j in range(k + 1, size):
            mantissa[k, j], exponent[k, j] = extended_float.normalised(
                mantissa[k, j] / mantissa[k, k], exponent[k, j] - exponent[k, k]
            )
        for i in range(k + 1, size):
            if mantissa[i, k] != 0:
                for j in range(k + 1, size):
                    path = mantissa[i, k] * mantissa[k, j]
                    _add_extended(rates, i, j, path, exponent[i, k] + exponent[k, j])


@kernel_part
def _add_strip(rates: np.ndarray, top: int, left: int, paths: np.ndarray) -> None:
    """Add `paths` to the block of `rates` that starts at (top, left)."""
    for i in range(len(paths)):
        row, added = rates[top + i, left:], paths[i]
        for j in range(len(row)):
            row[j] += added[j]


@kernel_part
def _keep(
    rates: np.ndarray, pivots: int, kept: np.ndarray, onward: np.ndarray, end: int
) -> int:
    """Append each pivot's column and row to the factors. Return the new end."""
    for k in range(pivots):
        for i in range(k, rates.shape[1]):
            for plane in range(len(rates)):
                kept[plane, end] = rates[plane, i, k]
            if len(onward):
                onward[end] = rates[0, k, i]
            end += 1
    return end


def factor(
    out: SparseRates,
    into: SparseRates,
    fronts: Fronts,
    kept: np.ndarray,
    onward: np.ndarray,
) -> None:
    """Eliminate all states, front by front.

    `out` and `into` are the matrix of rates and its transpose. `kept` is filled with
    each state's outflow and the rates into it from later states. Unless `onward` is
    empty, it is filled with the probabilities of moving to those later states.
    """
    planes, bounds = len(kept), fronts.border_start
    place = np.zeros(len(fronts.child), np.int64)  # of each state, in the present front
    nothing = np.zeros((planes, 0, 0))
    left = [nothing for _ in fronts.sibling]
    end = 0
    for front in range(len(left)):
        first, last = fronts.first[front], fronts.first[front + 1]
        pivots, border = last - first, fronts.border[bounds[front] : bounds[front + 1]]
        size = pivots + len(border)
        for k in range(size):
            place[first + k if k < pivots else border[k - pivots]] = k

        rates = np.zeros((planes, size, size))
        for state in range(first, last):
            _enter_edges(rates, out, state, place, True)
            _enter_edges(rates, into, state, place, False)
            child = fronts.child[state]
            while child != NONE:
                states = fronts.border[bounds[child] : bounds[child + 1]]
                _enter_child(rates, left[child], states, place)
                left[child] = nothing
                child = fronts.sibling[child]

        if planes > 1:
            _eliminate_extended(rates, pivots)
        else:
            matrix = rates[0]
            for low in range(0, pivots, BLOCK):
                high = min(low + BLOCK, pivots)
                rest = size if size - low <= SMALL_FRONT else high
                _eliminate_block(matrix, low, high, rest)
                entering = matrix[rest:, low:high].copy()
                leaving = matrix[low:high, rest:].copy()
                for top in range(0, size - rest, STRIP):
                    paths = np.dot(entering[top : top + STRIP], leaving)
                    _add_strip(matrix, rest + top, rest, paths)
        end = _keep(rates, pivots, kept, onward, end)
        left[front] = rates


def pass_on(fronts: Fronts, onward: np.ndarray, source: np.ndarray) -> None:
    """Forward substitution: pass each state's inflow in `source` to later states."""
    end = 0
    for front in range(len(fronts.sibling)):
        low, high = fronts.border_start[front], fronts.border_start[front + 1]
        last = fronts.first[front + 1]
        for state in range(fronts.first[front], last):
            flow = source[state]
            end += 1  # the diagonal
            for other in range(state + 1, last):
                source[other] += flow * onward[end]
                end += 1
            for place in range(low, high):
                source[fronts.border[place]] += flow * onward[end]
                end += 1


def substitute(
    fronts: Fronts, kept: np.ndarray, source: np.ndarray, shares: np.ndarray
) -> None:
    """Back substitution: fill in `shares`, by plane and state, from the last state.

    `source` holds each state's external inflow.
    """
    end = kept.shape[1] - 1  # the last state has no flow to balance
    front = len(fronts.sibling) - 1
    for state in range(shares.shape[1] - 2, -1, -1):
        if state < fronts.first[front]:
            front -= 1
        low, high = fronts.border_start[front], fronts.border_start[front + 1]
        later = fronts.first[front + 1] - state - 1  # pivots of the same front
        count = later + high - low
        end -= count + 1
        inflow, exponent = source[state], 0.0
        for k in range(count):
            other = state + 1 + k if k < later else fronts.border[low + k - later]
            flow = shares[MANTISSA, other] * kept[MANTISSA, end + 1 + k]
            if len(kept) == 1:
                inflow += flow
            else:
                scale = shares[EXPONENT, other] + kept[EXPONENT, end + 1 + k]
                inflow, exponent = extended_float.add(inflow, exponent, flow, scale)
        share = inflow / kept[MANTISSA, end]
        if len(kept) > 1:
            exponent -= kept[EXPONENT, end]
            share, shares[EXPONENT, state] = extended_float.normalised(share, exponent)
        shares[MANTISSA, state] = share
