"""Codecs in processes of their own, so that a fault costs one case and nothing leaks."""
