"""Changing the text of a model file so that an edit changes its own lines only."""
