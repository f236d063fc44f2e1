"""A model as arrays: compiled once, and filled in again when only parameters change."""
