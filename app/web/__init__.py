"""What all routes share: access, bodies, responses and errors."""
