"""Exact answers for a plant of independent pieces, with no state space of them all."""

from sojourn.engines.independent.independent_engine import IndependentEngine

__all__ = ["IndependentEngine"]
