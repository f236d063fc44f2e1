"""The structure function as Boolean formulas and decision diagrams."""
