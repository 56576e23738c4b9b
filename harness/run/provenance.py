"""What measured a result: the machine, and the code and libraries of the metrics."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import harness_metrics
from harness_codecs.core import fitting
from harness_codecs.core.identity import hash_files
from harness_codecs.core.imports import import_closure


@cache
def machine(device: str) -> dict[str, str]:
    here = Path(__file__).parent
    folders = Path(harness_metrics.__file__).parent, here / "measure", here.parent / "isolation"
    measuring = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    measuring += import_closure(Path(fitting.__file__))
    plug_ins = {
        f"metric {entry.name}": f"{entry.value} {entry.dist.version if entry.dist else ''}"
        for entry in entry_points(group="harness.metrics")
        if entry.module != "harness_metrics"
    }
    return plug_ins | {
        "processor": _processor(),
        "device": device,
        "threads": "1",
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "measuring_code": str(hash_files(measuring))[:16],
    }


def _processor() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
