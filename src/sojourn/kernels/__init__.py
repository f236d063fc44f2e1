"""Compiling loops with Numba, and the tables that they read."""
