"""Learns an adversary from rows as they were submitted to a live model."""
