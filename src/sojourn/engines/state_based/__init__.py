"""Exact answers from one state space."""
