"""What can be shown about the existence and the uniqueness of Bayes-Nash equilibria."""
