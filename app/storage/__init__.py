"""The database and the blobs, and the stores on top of them."""
