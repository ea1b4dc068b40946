"""Root finding and minimisation on a field, shared by the methods."""
