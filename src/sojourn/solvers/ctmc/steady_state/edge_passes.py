"""Compiled loops over the edges of a large chain.

`start`, `target` and `weight` are the arrays of a `Chain`. `stay` is the mean sojourn
time of each state, and 0 for an anchor, at which an excursion ends.
"""

import numpy as np

# The marks of `all_connect`, as bits.
REACHED = 1
LEADS_ON = 2
PASSED_ON = 4  # the state's successors have been marked as reached
CONNECTED = REACHED | LEADS_ON
MOST_PASSES = 8  # after these, a full graph search is faster

SMALLEST_STEP = 1e-305  # smaller steps are dropped, as they would lose digits
SOLID_STEP = 1e-275  # a step this large does not underflow within one sweep


def outflows(
    start: np.ndarray, target: np.ndarray, weight: np.ndarray, outflow: np.ndarray
) -> None:
    """Fill `outflow` with each state's total rate to other states."""
    for state in range(len(outflow)):
        total = 0.0
        for edge in range(start[state], start[state + 1]):
            total += weight[edge] if target[edge] != state else 0.0
        outflow[state] = total


def all_connect(
    start: np.ndarray, target: np.ndarray, weight: np.ndarray, marks: np.ndarray
) -> bool:
    """Return whether all states follow a REACHED state and lead to a LEADS_ON one.

    `marks` is updated in place. This is fast if the states are roughly in breadth-first
    order. False may also mean that MOST_PASSES passes did not decide it.
    """
    for _ in range(MOST_PASSES):
        connected = 0
        for state in range(len(marks)):
            if marks[state] & (REACHED | PASSED_ON) == REACHED:
                marks[state] |= PASSED_ON
                for edge in range(start[state], start[state + 1]):
                    marks[target[edge]] |= REACHED if weight[edge] > 0 else 0
            edge = start[state]
            while not marks[state] & LEADS_ON and edge < start[state + 1]:
                if weight[edge] > 0:
                    marks[state] |= marks[target[edge]] & LEADS_ON
                edge += 1
            connected += 1 if marks[state] & CONNECTED == CONNECTED else 0
        if connected == len(marks):
            return True
    return False


def sweep(
    start: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    stay: np.ndarray,
    inflow: np.ndarray,
    step: np.ndarray,
    total: np.ndarray,
) -> tuple[float, float]:
    """Do one Gauss-Seidel sweep, updating `inflow`, `step` and `total` in place.

    Each state's pending inflow times its sojourn time is its new step. The step is
    added to the total, and its outflow to the inflow of the successors. Returns the
    least and the greatest ratio of a state's new step to its previous one.
    """
    least = np.inf
    greatest = 0.0
    for state in range(len(stay)):
        new = inflow[state] * stay[state]
        if new > SMALLEST_STEP:
            ratio = new / step[state]
            least = min(least, ratio)
            greatest = max(greatest, ratio)
            total[state] += new
            for edge in range(start[state], start[state + 1]):
                inflow[target[edge]] += new * weight[edge]
        elif step[state] > SOLID_STEP:
            least = 0.0
        step[state] = new
        inflow[state] = 0.0  # this also discards the flow of a self-loop
    return min(least, greatest), greatest


def linger(
    start: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    stay: np.ndarray,
    chance: np.ndarray,
) -> float:
    """Do one backward sweep of `chance`, and return its largest entry.

    `chance` is each state's probability of not yet having left the set of states in
    which it was positive.
    """
    greatest = 0.0
    for state in range(len(stay)):
        if chance[state] > 0:
            onward = 0.0
            for edge in range(start[state], start[state + 1]):
                if target[edge] != state:
                    onward += weight[edge] * chance[target[edge]]
            chance[state] = onward * stay[state]
            greatest = max(greatest, chance[state])
    return greatest
