"""A fitted model, and its uses: predict, attack and transform."""
