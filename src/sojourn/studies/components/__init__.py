"""Ranking components: cut sets, importance and losses."""
