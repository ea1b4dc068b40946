"""Root finding and minimisation on an evaluator, shared by the methods."""
