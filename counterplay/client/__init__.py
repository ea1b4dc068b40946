"""Working with a Counterplay service over HTTP."""

from counterplay.client.client import Client

__all__ = ["Client"]
