"""The learner's first-order conditions as functions of its parameters alone."""
