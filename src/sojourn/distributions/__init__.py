"""Distributions of times, and their Laplace-Stieltjes transforms."""
