"""The game as posed: data, losses, priors and constraints."""
