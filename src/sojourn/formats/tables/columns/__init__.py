"""Deciding which key of the model each column gives."""
