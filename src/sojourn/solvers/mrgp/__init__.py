"""Semi-Markov and Markov regenerative processes."""
