"""Argument parsing and tables; the logic is in the library."""
