"""Other tools' formats for Markov chains: DRN, GraphML and PRISM."""
