"""Estimates and confidence intervals from simulated runs."""
