"""The game as the paper iterates on it: weights, and a moved matrix for each atom of the prior."""
