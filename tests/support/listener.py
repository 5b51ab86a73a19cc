"""Another program's view of a stream of JSON messages."""

import contextlib
import json
import threading

import pylsl
from pylsl.util import LostError


class Listener:
    def __init__(self, name):
        (found,) = pylsl.resolve_byprop("name", name, 1, 60)
        # With recovery on, a pull from a stream that has ended can wait for ever.
        self._inlet = pylsl.StreamInlet(found, recover=False)
        self._inlet.open_stream(10)
        self.heard = []
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self):
        with contextlib.suppress(LostError):
            while True:
                sample, stamp = self._inlet.pull_sample(0.2)
                if sample:
                    self.heard.append((stamp, json.loads(sample[0])))

    def finish(self):
        """(stamp, message) of all that came before the stream ended."""
        self._thread.join(10)
        return self.heard
