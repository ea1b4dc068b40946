"""Results in a few lines for people, at a terminal or in a notebook."""


def printable(text: str) -> str:
    """A user's text without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else "\N{REPLACEMENT CHARACTER}" for char in text)
