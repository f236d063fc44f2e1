"""Compiled passes over the edges of a large chain.

`start`, `target` and `weight` are those of a `Chain`. `stay` is the mean time of a stay
in each state, and 0 for a state at which a pass ends.
"""

import numpy as np

# The marks of `all_connect`, as bits.
REACHED = 1
LEADS_ON = 2
PASSED_ON = 4  # the state's successors have been marked as reached
CONNECTED = REACHED | LEADS_ON
MOST_PASSES = 8  # after which a proper search is the better course

SMALLEST_STEP = 1e-305  # smaller steps are dropped, as they would lose digits
SOLID_STEP = 1e-275  # a step this large does not underflow within one sweep


def outflows(
    start: np.ndarray, target: np.ndarray, weight: np.ndarray, outflow: np.ndarray
) -> None:
    """Fill in the rate of leaving each state."""
    for state in range(len(outflow)):
        total = 0.0
        for edge in range(start[state], start[state + 1]):
            total += weight[edge] if target[edge] != state else 0.0
        outflow[state] = total


def all_connect(
    start: np.ndarray, target: np.ndarray, weight: np.ndarray, marks: np.ndarray
) -> bool:
    """Whether every state follows from one marked REACHED and leads to a LEADS_ON.

    It is quick for states in about breadth-first order. False may also mean that a few
    passes did not tell.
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
    """Pass each state's new inflow on, and add the time it spends there to the total.

    Returns the least and the greatest ratio of a state's step to its step before.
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
        inflow[state] = 0.0  # which also drops what a loop has just brought back
    return min(least, greatest), greatest


def linger(
    start: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    stay: np.ndarray,
    chance: np.ndarray,
) -> float:
    """Carry each state's chance of not having ended one sweep on. Returns the most."""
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
