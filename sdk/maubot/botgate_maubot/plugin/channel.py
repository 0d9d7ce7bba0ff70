"""This process's side of its pipes to the host."""

import json
import os
import signal
import threading

from ..problems import Json


class Channel:
    def __init__(self) -> None:
        # The plugin may print and read, so the pipes move away from where it would do that.
        self._input = os.fdopen(os.dup(0), "rb")
        self._output = os.fdopen(os.dup(1), "w")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.orders: Json = json.loads(self._input.readline())
        threading.Thread(target=self._end_with_host, daemon=True).start()

    def report(self, **fields: object) -> None:
        print(json.dumps(fields), file=self._output, flush=True)

    def _end_with_host(self) -> None:
        self._input.read()
        os.killpg(0, signal.SIGKILL)
