"""The torch side of bayes_adam. Nothing else may import it, since torch is slow to load."""
