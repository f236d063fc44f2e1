"""What a user states: attributes, expressions, units, distributions, components, validation."""
