"""Many solves of one model: sweeps, derivatives, searches, samples, rankings and formulas."""
