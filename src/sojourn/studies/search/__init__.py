"""Break-even points and optima."""
