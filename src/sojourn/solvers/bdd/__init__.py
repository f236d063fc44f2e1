"""Binary decision diagrams over independent variables."""
