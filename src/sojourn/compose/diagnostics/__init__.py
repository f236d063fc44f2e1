"""Warnings about valid plants that seldom mean what their author intended."""
