"""Dates, times of day and time zones in a log."""
