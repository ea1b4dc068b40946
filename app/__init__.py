"""The service: specs, jobs, datasets and the console."""
