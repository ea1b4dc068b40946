"""The rows' best responses to a model, for each kind of adversary and constraint."""
