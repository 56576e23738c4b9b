"""Seeded generated images, for warming codecs up and for the conformance suite."""

import numpy as np

from harness_codecs import Layout


def sample_range(layout: Layout) -> tuple[float, float]:
    return (-1.5, 2.5) if layout.bit_depth is None else layout.limits


def terrain(layout: Layout, seed: int = 0, span: tuple[float, float] | None = None) -> np.ndarray:
    """Correlated bands with the falling spectrum of real ground, which fill `span` exactly."""
    rng = np.random.default_rng(seed)
    rows, columns = np.fft.fftfreq(layout.height)[:, None], np.fft.fftfreq(layout.width)
    noise = rng.normal(size=layout.shape[1:]) + 0.3 * rng.normal(size=layout.shape)
    field = np.fft.ifft2(np.fft.fft2(noise) / (np.hypot(rows, columns) + 0.02) ** 1.5).real
    low, high = span or sample_range(layout)
    return layout.cast(low + (high - low) * (field - field.min()) / (np.ptp(field) or 1))


def speckled(layout: Layout, seed: int = 0) -> np.ndarray:
    """Single-look complex samples, whose reflectivity is terrain."""
    ground = terrain(Layout(layout.shape, np.dtype(np.float32), None), seed, span=(0.1, 2.5))
    real, imaginary = np.random.default_rng(seed + 1).normal(size=(2, *layout.shape))
    return layout.cast(ground * (real + 1j * imaginary) / np.sqrt(2))


def white_noise(layout: Layout, seed: int = 0) -> np.ndarray:
    """Independent samples, each value of an integer type as likely as any other."""
    low, high = sample_range(layout)
    noise = np.random.default_rng(seed).uniform(low - 0.5, high + 0.5, layout.shape)
    return layout.cast(noise.clip(low, high))
