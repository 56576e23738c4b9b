"""The errors that `harness` itself detects."""


class UsageError(ValueError):
    """The request cannot be carried out as given; the message names the cause and the remedy."""


class ClusterLost(ConnectionError):
    """The Dask scheduler went away during a run."""

    exit_status = 1
