"""Reading logs as people keep them, into samples of times."""
