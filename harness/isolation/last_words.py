"""The end of what a process prints, in bounded space, and any notice for the user."""

import os
import re
import threading
from collections.abc import Callable

NOTICE = "notice for the harness: "
_NOTICES = re.compile(rb"%b(.*)\n" % NOTICE.encode())
_KEPT_BYTES = 300


class LastWords:
    """Give `sink` to the process, and then close it here."""

    def __init__(self, on_notice: Callable[[str], None]) -> None:
        self._on_notice = on_notice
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
            for notice in _NOTICES.findall(printed := self._tail + printed):
                self._on_notice(notice.decode(errors="replace"))
            self._tail = _NOTICES.sub(b"", printed)[-_KEPT_BYTES:]
        os.close(source)
