"""Private plumbing for files, which every other package may import."""
