"""The warm-up period of a long run, and the phases at which it starts."""
