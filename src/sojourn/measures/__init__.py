"""The measure language, and the choice of solver."""
