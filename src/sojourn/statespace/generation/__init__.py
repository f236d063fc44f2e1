"""Generating the reachable states of coupled pools."""
