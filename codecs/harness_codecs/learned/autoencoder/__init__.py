"""The single-band hyperprior autoencoder that `multirate` and the denoising codecs are made of."""

STREAM_VERSION = 3
# The decoder makes one refining pass for each of these that a sheet's log gain exceeds.
REFINED_ABOVE: tuple[float, ...] = 2.75, 5.3
