"""What the API process keeps in order to answer for models: a cache, and counts of use."""
