"""CCSDS 123.0-B-2, for spectral images. Section and equation numbers are those of the standard."""
