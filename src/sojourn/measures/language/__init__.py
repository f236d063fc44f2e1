"""The measure language: a measure becomes arithmetic over queries."""
