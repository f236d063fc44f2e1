"""Deciding what each column of a log holds."""
