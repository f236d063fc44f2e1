"""Transient solution: rewards at a time, and accumulated up to a time."""
