"""The published plants that come with Sojourn, and their printed figures."""
