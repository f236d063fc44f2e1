"""Answers derived from others: slopes, present values, quantiles of life."""
