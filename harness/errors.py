"""The error for bad usage or input that `harness` itself detects."""


class UsageError(ValueError):
    """The request cannot be carried out as given; the message names the cause and the remedy."""
