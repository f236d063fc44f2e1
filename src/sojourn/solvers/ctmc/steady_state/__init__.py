"""Stationary distributions, and mean times to absorption."""
