"""The standard codecs: thin wrappers around their libraries and programs."""
