"""Rewards over time."""
