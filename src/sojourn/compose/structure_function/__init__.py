"""The structure function, capacities and conditions, as one circuit of signals."""
