"""Numerical solvers: arrays in, numbers with errors out.

They know nothing of names, files or plants.
"""
