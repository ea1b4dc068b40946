"""Whether a live model is being gamed, and by what adversary."""
