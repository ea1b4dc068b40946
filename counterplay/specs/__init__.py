"""What users write and what they get back, as pydantic models."""
