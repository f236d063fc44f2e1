"""Rare-event simulation: failures that did not happen are followed in branches."""
