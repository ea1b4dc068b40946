"""Specs as users write them, and the one place where a spec becomes a game."""
