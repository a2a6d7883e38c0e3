"""Notes and labels as sentences."""


def capitalised(text: str) -> str:
    """The text with a capital first letter. Unlike `str.capitalize`, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """The text with a capital first letter and one full stop."""
    return capitalised(text).rstrip(".") + "."
