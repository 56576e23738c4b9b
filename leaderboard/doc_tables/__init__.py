"""Writes the manual's tables from the published result files: `make tables`. It is not shipped."""
