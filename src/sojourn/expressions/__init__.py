"""The expression language: parsing, units and dimensions, evaluation."""
