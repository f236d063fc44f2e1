"""Graphs of states and transitions, of a whole plant or of one unit."""
