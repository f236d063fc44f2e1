"""Transient rewards of a large, stiff chain, by the shift-and-invert Krylov method.

With the generator Q and a shift σ, the matrix

    A = σ (σI - Q)^-1

advances a distribution by an exponential time of mean 1/σ, which damps all fast modes.
After one factorisation, A is cheap to apply. The Arnoldi process builds an orthonormal
basis of p, pA, pA², ..., in which A is a small Hessenberg matrix H. In that basis Q is
σ (I - H^-1), whose exponential is cheap. However stiff Q is, a few dozen vectors
suffice for the times in a window around 10/σ.

Each state is scaled by the square root of its typical probability. This makes a
reversible chain symmetric, and gives rare states weight in the norm. The error is
estimated from the change in the result over the last vectors.

References
----------
J. van den Eshof and M. Hochbruck, "Preconditioning Lanczos approximations to the matrix
    exponential", SIAM Journal on Scientific Computing 27, 2006.
"""

import math
from collections.abc import Iterator

import numpy as np

from sojourn.progress import progress
from sojourn.solvers.ctmc.steady_state.multifrontal import Multifrontal
from sojourn.solvers.ctmc.transient.transient_problem import Curves, TransientProblem
from sojourn.solvers.estimate import EPSILON

METHOD = "shift-and-invert Krylov"

WINDOW = 16  # the ratio of the last time to the first, for one σ
SHIFT = 30  # σ times the last time
MOST_VECTORS = 150
MOST_STORED = 80_000_000  # floats in the basis
VECTORS_PER_CHECK = 3
RAREST = 1e-200  # the least typical probability that is used for scaling
COMPARED = 3  # the number of earlier checks with which the result is compared
PATIENCE = 5  # stop after this many checks in a row that halve no error
SAFETY = 8  # a factor on the largest change from the earlier checks
ROUNDING = 32 * SHIFT * EPSILON  # the rounding error of H is raised to the power σt
DECAYED = 50  # a mode that has decayed by exp(-50) is negligible
INSTANT = 1e-10  # a mode that A shrinks by this factor is negligible at once
COST_OF_VECTORS = 1  # as a multiple of that of the elimination


def by_krylov(
    problem: TransientProblem, times: np.ndarray, tolerance: float, most_seconds: float
) -> Curves | None:
    """Compute transient rewards, with one factorisation for each window of times.

    Parameters
    ----------
    problem
        The chain and its rewards.
    times
        Positive times.
    tolerance
        The relative error at which the basis stops growing.
    most_seconds
        The limit on the estimated cost.

    Returns
    -------
    Curves or None
        None if there are no times, or the cost is over the limit.
    """
    if not len(times):
        return None
    windows = np.floor(np.log(times.max() / times) / math.log(WINDOW))
    labels = np.unique(windows)
    allowed = most_seconds / len(labels) / (1 + COST_OF_VECTORS)
    arrays = np.empty((2, 2, len(times), problem.rewards.shape[1]))
    with progress("Solving over time") as advance:
        for done, label in enumerate(labels, 1):
            inside = windows == label
            shift = SHIFT / times[inside].max()
            chain = problem.ended_at_rate(shift)
            elimination = Multifrontal(chain, root=chain.size - 1)
            if elimination.guessed_seconds() > 4 * allowed:
                return None
            if elimination.seconds() > allowed:
                return None
            basis = _ArnoldiBasis(problem, elimination, shift)
            arrays[:, :, inside] = _converged(basis, times[inside], tolerance)
            advance(done / len(labels))
    (value, total), (value_error, total_error) = arrays
    return Curves(value, value_error, total, total_error, METHOD)


class _ArnoldiBasis:
    """The Arnoldi basis of A, on the scaled states."""

    def __init__(
        self, problem: TransientProblem, elimination: Multifrontal, shift: float
    ) -> None:
        self._times_until_end, self._shift = elimination.times_until_root(), shift
        typical = later = problem.initial
        for _ in range(SHIFT):  # about as far as the last time
            later = self._apply(later)
            typical = typical + later
        self._scale = np.sqrt(np.maximum(typical, RAREST))
        self._rewards = problem.rewards * self._scale[:, None]

        size = len(problem.initial)
        most = min(MOST_VECTORS, MOST_STORED // size, size)
        self._vectors = np.empty((most + 1, size))
        self._hessenberg = np.zeros((most + 1, most))
        self._earned = np.zeros((most, problem.rewards.shape[1]))  # by each vector
        start = problem.initial / self._scale
        self._length = float(np.linalg.norm(start))
        self._vectors[0] = start / self._length

    def _apply(self, shares: np.ndarray) -> np.ndarray:
        """Return shares·A."""
        return self._shift * self._times_until_end(np.append(shares, 0.0))[:-1]

    def grow(self) -> Iterator[int]:
        """Add basis vectors, and yield their number at every VECTORS_PER_CHECK."""
        most = len(self._earned)
        for count in range(1, most + 1):
            known, last = self._vectors[:count], self._vectors[count - 1]
            self._earned[count - 1] = last @ self._rewards
            new = self._apply(last * self._scale) / self._scale
            for _ in range(2):  # Gram-Schmidt with one reorthogonalisation
                overlap = known @ new
                new -= overlap @ known
                self._hessenberg[:count, count - 1] += overlap
            length = self._hessenberg[count, count - 1] = np.linalg.norm(new)
            is_complete = length <= EPSILON  # the subspace is invariant under A
            if is_complete or count % VECTORS_PER_CHECK == 0:
                yield count
            if is_complete:
                return
            self._vectors[count] = new / length

    def curves(self, count: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the curves from the first `count` vectors, and their rounding errors.

        Both are by kind (value, total), time and reward.
        """
        matrix = self._hessenberg[:count, :count]
        with np.errstate(all="ignore"):
            weights = _exponentials(matrix, self._shift * times)
            weights[1] /= self._shift
            curves = self._length * weights @ self._earned[:count]
        sizes = self._length * np.linalg.norm(self._rewards, axis=0)
        spans = np.array([np.ones(len(times)), times])
        return curves, ROUNDING * spans[:, :, None] * sizes


def _exponentials(matrix: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return the first column of exp(s (I - H^-1)) and its integral, for each span s.

    H is nearly singular for a stiff chain. So the modes that die out within the
    shortest span are decoupled in its Schur form, by a Sylvester equation, and only the
    remaining block is inverted.
    """
    from scipy.linalg import LinAlgError, expm, schur
    from scipy.linalg.lapack import ztrsyl

    def lasts(mode: complex) -> bool:
        return abs(mode) > INSTANT and ((1 / mode).real - 1) * spans.min() < DECAYED

    try:
        form, basis, count = schur(matrix.astype(complex), sort=lasts)
    except (LinAlgError, ValueError):
        return np.full((2, len(spans), len(matrix)), np.nan)
    slow, fast = form[:count, :count], form[count:, count:]
    coupling = form[:count, count:]
    if coupling.size:
        coupling, scale, _ = ztrsyl(slow, fast, coupling, isgn=-1)
        coupling /= scale
    start = basis[0].conj()

    # With the start vector as an extra column, the exponential also gives the integral.
    generator = np.zeros((count + 1, count + 1), complex)
    generator[:count, :count] = np.eye(count) - np.linalg.inv(slow)
    slow_start = start[:count] + coupling @ start[count:]
    size = np.linalg.norm(slow_start)
    generator[:count, count] = slow_start / size
    powers = expm(generator * spans[:, None, None])[:, :count]
    found = np.zeros((2, len(spans), len(matrix)), complex)
    found[0, :, :count] = powers[:, :, :count] @ slow_start
    fast_total = np.linalg.solve(np.eye(len(fast)) - fast, fast @ start[count:])
    found[1, :, :count] = size * powers[:, :, count] - coupling @ fast_total
    found[1, :, count:] = fast_total
    return (found @ basis.T).real


def _converged(basis: _ArnoldiBasis, times: np.ndarray, tolerance: float) -> np.ndarray:
    """Grow the basis until the curves converge. Return them and their errors."""
    earlier: list[np.ndarray] = []
    best, least_error = np.zeros(()), np.full((), np.inf)
    idle = 0
    for count in basis.grow():
        curves, rounding = basis.curves(count, times)
        with np.errstate(all="ignore"):
            change = np.full(curves.shape, np.inf)
            if len(earlier) >= COMPARED:
                change = SAFETY * abs(earlier[-COMPARED:] - curves).max(axis=0)
            is_better = change + rounding < least_error
            is_halved = (change + rounding < least_error / 2) | np.isinf(least_error)
        idle = 0 if is_halved.any() else idle + 1
        best = np.where(is_better, curves, best)
        least_error = np.where(is_better, change + rounding, least_error)
        if idle >= PATIENCE or np.all(change <= tolerance * abs(curves) + rounding):
            break
        earlier.append(curves)
    return np.array([best.clip(0), least_error])
