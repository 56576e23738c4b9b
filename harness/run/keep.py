"""`--keep`: a case's stream and reconstruction, as files."""

from pathlib import Path

import numpy as np

from harness.run.protocol import Target
from harness.run.store import file_name
from harness_datasets import write_image
from harness_files.writing import write_atomically


def kept_stem(folder: Path, codec: str, scene: str, target: Target, key: str) -> Path:
    """Where a case's files go, less their endings. The key tells apart what the names do not."""
    setting = {"ratio": target.ratio, "bps": target.bps, "quality": target.quality}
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
