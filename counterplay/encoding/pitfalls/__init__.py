"""Warnings about training rows that fit well and would still mislead."""
