"""Quality metrics on arrays, and Bjøntegaard deltas on rate-distortion curves.

Every metric is `metric(original, reconstruction, peak, valid=None) -> float`. An image is an array
or tensor of (bands, height, width) unless `axes` or an xarray's dimensions say otherwise; lists and
dicts hold scenes. `peak` is 2^b - 1 for b-bit data. `valid` is False at fill, which is left
out. A metric is NaN where it is undefined, and a ratio in decibels is infinite where nothing
changed. `Metric` declares how one is printed, ranked and combined over scenes.
"""

from harness_metrics.bjontegaard import CurveError, bd_psnr, bd_rate, quality_at
from harness_metrics.declaration import Metric, Tolerance
from harness_metrics.error import band_rmse, mae, max_error, psnr, snr
from harness_metrics.intervals import bootstrap_interval, t_interval
from harness_metrics.noise import noise_ratio
from harness_metrics.registry import available_metrics, measure
from harness_metrics.similarity import ms_ssim, ssim, ssim_db
from harness_metrics.spectral import spectral_angle

__all__ = [
    "CurveError",
    "Metric",
    "Tolerance",
    "available_metrics",
    "band_rmse",
    "bd_psnr",
    "bd_rate",
    "bootstrap_interval",
    "mae",
    "max_error",
    "measure",
    "ms_ssim",
    "noise_ratio",
    "psnr",
    "quality_at",
    "snr",
    "spectral_angle",
    "ssim",
    "ssim_db",
    "t_interval",
]
