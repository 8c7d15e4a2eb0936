"""Errors that callers may want to catch."""


class Contradiction(ValueError):
    """No assignment has a weight above zero: the evidence or the factors rule out everything."""
