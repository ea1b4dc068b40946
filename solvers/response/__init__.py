"""The best response of the adversary to a model, for each kind of constraint."""
