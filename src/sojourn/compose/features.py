"""The features of a plant that decide which engines can solve it.

A pool lists its own in `Pool.features`. Each engine lists those that it supports in
`engines/supported_features.py`, and is never given a piece that has any other.
"""

from enum import StrEnum


class Feature(StrEnum):
    """Each value completes the sentence "the pump has ...", which users see."""

    # Couplings: what makes the units of a pool depend on each other, or on other pools.
    SPARES = "spares"  # units that wait, and wear at another rate meanwhile
    SWITCH = "switch"  # a unit that is called on may fail to start
    SIGNALS = "signals"  # moves that depend on the state of the plant
    CREWS = "crews"  # units may have to queue for one
    STORES = "stores"
    TRIGGERS = "triggers"  # common causes, tests and planned stops
    INSTANT_TRANSITIONS = "instant transitions"
    LASTING_CLOCKS = "lasting clocks"  # an age that outlasts a repair
    SPARES_WEAR_IN_QUEUE = "spares that wear while they queue"

    # Of a unit's graph.
    GENERAL_TIMES = "times that are not exponential"

    # Of the whole model.
    RATES_IN_T = "rates in t"
    STEPS = "a step"  # it is a discrete-time chain
    PLAIN_GRAPH = "states in place of components"
