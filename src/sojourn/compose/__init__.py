"""Composition: the keys of a model become unit graphs and couplings."""
