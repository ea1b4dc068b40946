"""Certified equilibria of Bayesian regression games."""

__version__ = "1.0.0"
