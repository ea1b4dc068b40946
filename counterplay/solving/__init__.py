"""Checking a spec, and running it to its result."""
