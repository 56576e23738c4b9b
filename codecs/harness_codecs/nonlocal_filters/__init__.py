"""Classical denoisers that filter groups of similar patches together."""
