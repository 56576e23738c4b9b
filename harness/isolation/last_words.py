"""The end of what a process prints, in bounded space."""

import os
import threading

_KEPT_BYTES = 300


class LastWords:
    """Give `sink` to the process, and then close it here."""

    def __init__(self) -> None:
        source, self.sink = os.pipe()
        self._tail = b""
        self._reader = threading.Thread(target=self._drain, args=[source], daemon=True)
        self._reader.start()

    def forget(self) -> None:
        self._tail = b""

    def last_line(self) -> list[str]:
        """Of a process that has ended. The list is empty if it printed nothing."""
        self._reader.join(1)
        return self._tail.decode(errors="replace").strip().splitlines()[-1:]

    def _drain(self, source: int) -> None:
        while printed := os.read(source, 2**16):
            self._tail = (self._tail + printed)[-_KEPT_BYTES:]
        os.close(source)
