"""The reduced problem: the learner's cost and first-order conditions as functions of θ alone."""
