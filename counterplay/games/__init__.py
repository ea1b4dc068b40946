"""The one place where a spec becomes a game."""
