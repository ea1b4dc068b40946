"""What runs the queued jobs, and looks after them."""
