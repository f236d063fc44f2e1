"""Solving a model at many values of its parameters."""
