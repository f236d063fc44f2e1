"""The features that each engine supports.

Dispatch gives an engine no piece with any other feature. So a new feature is refused,
by name, until it is listed here. An engine may still decline a piece for its numbers or
its states, by raising NoExactMethod or TooLargeError.
"""

from sojourn.compose.features import Feature
from sojourn.statespace.space_cache import GENERATED_FEATURES

# A lasting clock is exact only in a lone unit: in closed form, or up to a stop that
# comes before the clock's age matters.
INDEPENDENT = GENERATED_FEATURES | {Feature.LASTING_CLOCKS}

# With a step, the long run and mean times are those of a continuous-time chain.
CHAIN = INDEPENDENT | {Feature.PLAIN_GRAPH, Feature.STEPS}

TIME_DEPENDENT = INDEPENDENT | {Feature.PLAIN_GRAPH, Feature.RATES_IN_T}

DISCRETE_TIME = frozenset({Feature.PLAIN_GRAPH, Feature.STEPS})

# Hazard rates, discounted values and the like are computed from the answers of these.
DERIVED_MEASURES = CHAIN | TIME_DEPENDENT

TRUNCATION = frozenset({Feature.SPARES, Feature.CREWS, Feature.SIGNALS})

SIMULATION = frozenset(
    {
        Feature.SPARES,
        Feature.SWITCH,
        Feature.SIGNALS,
        Feature.CREWS,
        Feature.STORES,
        Feature.TRIGGERS,
        Feature.INSTANT_TRANSITIONS,
        Feature.LASTING_CLOCKS,
        Feature.SPARES_WEAR_IN_QUEUE,
        Feature.GENERAL_TIMES,
        Feature.PLAIN_GRAPH,
    }
)

ANY_ENGINE = DERIVED_MEASURES | INDEPENDENT | DISCRETE_TIME | TRUNCATION | SIMULATION
