"""How gameable a model is, and what would mend it."""
