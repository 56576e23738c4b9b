"""The files of a run: their names, what `--keep` saves of a case, and its previews."""

import re
from pathlib import Path

import numpy as np

from harness.run.measure.protocol import OperatingPoint
from harness_codecs.core.fitting import amplitude
from harness_datasets import Scene, write_image
from harness_files.writing import write_atomically
from harness_leaderboard import Result


def result_stem(result: Result, *more: str) -> str:
    """A file name that says what a result was measured on."""
    track = "per-band" if result.protocol.track == "per-band" else None
    strip = f"strip{result.protocol.strip}" if result.protocol.strip else None
    link = "noisy" if result.protocol.channel else None
    parts = result.dataset.name, result.dataset.split, track, strip, link, *more
    return "-".join(file_name(part) for part in parts if part)


def file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:40]


def kept_stem(folder: Path, codec: str, scene: str, point: OperatingPoint, key: str) -> Path:
    """Where a case's files go, less their endings. The key tells apart what the names do not."""
    setting = {"ratio": point.ratio, "bps": point.bps, "quality": point.quality}
    words = [f"{name}{value:g}" for name, value in setting.items() if value is not None]
    return folder / file_name(codec) / "-".join([file_name(scene), *words, key[:8]])


def is_kept(stem: Path) -> bool:
    return Path(f"{stem}.npy").is_file()


def keep(stem: Path, stream: bytes | None, pixels: np.ndarray, worst: np.ndarray | None) -> None:
    """`worst` is the image of a noisy link's worst trial."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    if stream is not None:
        write_atomically(Path(f"{stem}.bin"), stream)
    if worst is not None:
        write_image(f"{stem}-worst-trial.npy", worst)
    write_image(f"{stem}.npy", pixels)  # last, since `is_kept` looks only for this file


def preview(
    scene: Scene, reconstruction: np.ndarray | None, folder: Path | None, is_sar: bool
) -> str | None:
    if folder is None:
        return None
    from harness_leaderboard.previews import write_preview, write_sar_preview

    if is_sar:
        return write_sar_preview(scene.pixels, reconstruction, scene.valid, folder)
    image = None if reconstruction is None else amplitude(reconstruction)
    return write_preview(scene.truth, image, scene.scored, folder)
