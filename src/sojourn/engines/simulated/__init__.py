"""Answers by simulation."""
