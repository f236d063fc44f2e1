"""The derivation that a paper prints, as a document of SymPy equations."""
