"""A discontinuous Galerkin method for the Markov renewal equation.

The equation is x = initial + x * kernel, where * is convolution in time and x is the
measure of the periods that start in each state. On a uniform grid, a measure is
represented in each cell by *slots*: its first Legendre moments, and an atom at the
cell's left edge (after Brunner and Schötzau 2006). A fixed time of a whole number of
cells is then an exact shift. The moments are also correct for a timer that is far
shorter than a cell, or whose density is infinite at zero.

The kernel is sparse. For each pair of a source and a target, and each lag in cells, it
has a block that maps slots to slots. The contributions of distant cells are summed by
FFT, over stretches whose lengths double (Hairer, Lubich and Schlichte 1985).
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sojourn.distributions.gauss_legendre import gauss_legendre

TERMS = 8  # Legendre moments of a measure; a kernel needs twice as many
ATOM = TERMS  # the slot of the atom
SLOTS = TERMS + 1
NEAR = 64  # lags that are summed directly
MOST_DENSE_PAIRS = 200
ZERO_BELOW = 1e-12  # a transfer this small is the rounding of an exact zero
PIVOT_THRESHOLD = 1e-4

WITHIN, INTO_NEXT = 0, 1


def legendre(points: ArrayLike, count: int) -> np.ndarray:
    """Evaluate `count` orthonormal Legendre polynomials on [0, 1], on a last axis."""
    values = np.polynomial.legendre.legvander(2 * np.asarray(points) - 1, count - 1)
    return values * np.sqrt(2 * np.arange(count) + 1)


def legendre_integrals(points: np.ndarray) -> np.ndarray:
    """Integrate the first TERMS of those polynomials from 0 to each point."""
    inner, weights = gauss_legendre(TERMS)
    values = legendre(points[:, None] * inner, TERMS)
    return np.einsum("q,tqa->ta", weights, values) * points[:, None]


@cache
def _transfers() -> np.ndarray:
    """Return the tensor that maps a kernel cell's moments to blocks.

    A shift by a fraction of a cell leaves part of a measure WITHIN its cell, and moves
    the rest INTO_NEXT. That is the first index. The others are the kernel's moment, the
    source slot and the target slot.
    """
    shifts, shift_weights = gauss_legendre(2 * TERMS)
    points, weights = gauss_legendre(TERMS)
    by_shift = np.zeros((2, 2 * TERMS, SLOTS, SLOTS))
    for k, shift in enumerate(shifts):
        for later, low, length in (WITHIN, 0, 1 - shift), (INTO_NEXT, 1 - shift, shift):
            at = low + length * points
            leaving = legendre(at, TERMS).T * (length * weights)
            arriving = legendre(at + shift - later, TERMS)
            by_shift[later, k, :TERMS, :TERMS] = leaving @ arriving
    shapes = legendre(shifts, 2 * TERMS)
    transfers = np.einsum("k,kc,lkab->lcab", shift_weights, shapes, by_shift)
    transfers[abs(transfers) < ZERO_BELOW] = 0
    # Convolution with an atom reproduces the kernel's moments.
    transfers[WITHIN, range(TERMS), ATOM, range(TERMS)] = 1
    # Mass is conserved exactly: what does not pass into the next cell stays.
    transfers[WITHIN, :, :TERMS, 0] = -transfers[INTO_NEXT, :, :TERMS, 0]
    transfers[WITHIN, 0, 0, 0] += 1
    return transfers


def blocks_of(moments: np.ndarray) -> np.ndarray:
    """Convert a kernel's moments, by pair and cell, to blocks by pair and lag.

    There is one more lag than there are cells.
    """
    pairs, cells, _ = moments.shape
    within, into_next = _transfers().reshape(2, 2 * TERMS, -1)
    blocks = np.zeros((pairs, cells + 1, SLOTS * SLOTS))
    blocks[:, :-1] = moments @ within
    blocks[:, 1:] += moments @ into_next
    return blocks.reshape(pairs, cells + 1, SLOTS, SLOTS)


def march(
    blocks: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    initial: np.ndarray,
    outputs: int,
    cells: int,
    direct: bool,
) -> np.ndarray:
    """Solve the discretised renewal equation, one cell after another.

    Parameters
    ----------
    blocks
        The kernel, by pair, lag, source slot and target slot.
    sources, targets
        The two ends of each pair. A target beyond the states of `initial` is an output:
        it receives contributions, and is never a source.
    initial
        The probability of starting in each state at time 0.
    outputs, cells
        The number of outputs, and of cells.
    direct
        Whether to sum all lags directly. The rounding error of the FFT is relative to
        the largest value, so it would swamp a much smaller later one.

    Returns
    -------
    ndarray
        The outputs, by output, cell and slot.
    """
    states, pairs, longest_lag = len(initial), len(blocks), blocks.shape[1] - 1
    collect = _collector(targets, states + outputs)
    solve_cell = _within_cell(blocks[:, 0], sources, targets, states)
    near = longest_lag if direct else min(longest_lag, NEAR)
    near_blocks = np.ascontiguousarray(blocks[:, near:0:-1])
    near_blocks = near_blocks.reshape(pairs, near * SLOTS, SLOTS)

    padded = np.zeros((states, near + cells, SLOTS))  # with empty cells before time 0
    begun = padded[:, near:]
    received = np.zeros((states + outputs, cells, SLOTS))
    received[:states, 0, ATOM] = initial
    spectra: dict[int, np.ndarray] = {}
    for cell in range(cells):
        if longest_lag > near and cell and cell % NEAR == 0:
            # The last `size` cells act on the next `size`, the largest power of two
            # that divides `cell`.
            size = min(cell & -cell, 1 << longest_lag.bit_length())
            if size not in spectra:
                spectra[size] = _distant_spectrum(blocks, size)
            past = np.fft.rfft(begun[:, cell - size : cell], 2 * size, axis=1)
            spectrum = collect(np.einsum("pfa,pfab->pfb", past[sources], spectra[size]))
            arriving = np.fft.irfft(spectrum, 2 * size, axis=1)
            received[:, cell : cell + size] += arriving[:, size : size + cells - cell]
            if 3 * size > cells:  # this size does not come again
                del spectra[size]
        recent = padded[sources, cell : cell + near].reshape(pairs, 1, -1)
        received[:, cell] += collect((recent @ near_blocks)[:, 0])
        begun[:, cell] = solve_cell(received[:states, cell].ravel()).reshape(
            states, SLOTS
        )
    for pair in np.flatnonzero(targets >= states):
        received[targets[pair]] += begun[sources[pair]] @ blocks[pair, 0]
    return received[states:]


def _collector(targets: np.ndarray, count: int) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that sums an array by pair into an array by target."""
    from scipy.sparse import csr_array

    pairs = len(targets)
    matrix = csr_array((np.ones(pairs), (targets, np.arange(pairs))), (count, pairs))
    if pairs <= MOST_DENSE_PAIRS:
        matrix = matrix.toarray()

    def collect(by_pair: np.ndarray) -> np.ndarray:
        return (matrix @ by_pair.reshape(pairs, -1)).reshape(count, *by_pair.shape[1:])

    return collect


def _distant_spectrum(blocks: np.ndarray, size: int) -> np.ndarray:
    """Return the FFT of the blocks with lags above NEAR and below 2·size."""
    distant = blocks[:, : 2 * size].copy()
    distant[:, : NEAR + 1] = 0
    return np.fft.rfft(distant, 2 * size, axis=1)


def _within_cell(
    blocks: np.ndarray, sources: np.ndarray, targets: np.ndarray, states: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise I - K for the blocks K of lag 0, and return the solver.

    The solver maps a cell's input from earlier cells to all periods that start in it.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    inner = targets < states
    pair, from_slot, to_slot = np.nonzero(blocks[inner])
    values = blocks[inner][pair, from_slot, to_slot]
    rows = targets[inner][pair] * SLOTS + to_slot
    columns = sources[inner][pair] * SLOTS + from_slot
    size = states * SLOTS
    kernel = csc_array((values, (rows, columns)), (size, size))
    matrix = eye_array(size, format="csc") - kernel
    matrix.indices = matrix.indices.astype(np.intc)
    matrix.indptr = matrix.indptr.astype(np.intc)
    # Diagonal pivots keep the rounding of probable states out of the rare ones.
    factors = splu(
        matrix,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=PIVOT_THRESHOLD,
        options={"SymmetricMode": True},
    )
    return factors.solve
