"""What child processes do: a file for each kind of job, and the answers that take work."""
