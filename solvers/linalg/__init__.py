"""Linear algebra on the data matrix, direct or matrix-free."""
