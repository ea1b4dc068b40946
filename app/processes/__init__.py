"""Child processes that can be limited and killed."""
