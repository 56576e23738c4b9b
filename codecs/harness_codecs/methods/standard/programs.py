"""External programs that turn one file into another."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from harness_codecs.core.contract import CodecError


class NotInstalled(CodecError):
    """A codec's optional library or program is missing. The message says how to get it."""


def convert(command: Sequence[str], data: bytes, source: str, target: str) -> bytes:
    """Run `command` in a new folder, where the file `source` holds `data`, and read `target`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, source).write_bytes(data)
        done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode or not Path(folder, target).is_file():
            said = (done.stderr or done.stdout).decode(errors="replace").strip()[-200:]
            status = done.returncode
            how = f"exited with status {status}" if status else "wrote no output file"
            cause = f": {' '.join(said.split())}" if said else ""
            raise CodecError(f"{Path(command[0]).name} {how}{cause}")
        return Path(folder, target).read_bytes()
