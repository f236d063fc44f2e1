"""What a user states, read and validated."""
