"""A model in symbols: the algebra behind `formula` and `equations`."""
