"""The model file, in YAML or JSON."""
