"""LSL on a virtual clock, for what real time would make slow or unsteady."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pylsl
from pylsl.util import LostError

from flickerlab.app.acquisition._lsl import stream_info
from flickerlab.app.core._channels import Channel


@dataclass
class Stream:
    """Sends a counter in bursts, each of which is 0 to `jitter` seconds late.

    `stamps` is "true", or "arrival" for LSL's own, which count back at the declared rate.
    """

    name: str = "Amp"
    source_id: str = "amp"
    host: str = "lab"
    declared: float = 250
    rate: float = 250
    burst: int = 10
    jitter: float = 0.0
    stamps: str = "true"
    shift: float = 0.0
    loss: float = 0.0
    silent: bool = False
    ends: float = np.inf

    def info(self):
        if not hasattr(self, "_info"):
            channels = [Channel("Counter")]
            self._info = stream_info(
                self.name, "EEG", channels, sfreq=self.declared, source_id=self.source_id
            )
            self._info.hostname, self._info.uid = lambda: self.host, lambda: str(id(self))
            self._info.stream = self
        return self._info


class Network:
    """Stands in for the parts of pylsl that an inlet uses. Each takes as long as the real one."""

    def __init__(self, monkeypatch, *streams):
        self.time, self.streams = 0.0, list(streams)
        monkeypatch.setattr(pylsl, "local_clock", lambda: self.time)
        monkeypatch.setattr(pylsl, "resolve_streams", self._resolve)
        monkeypatch.setattr(pylsl, "StreamInlet", lambda info, recover: _Inlet(self, info.stream))

    def _resolve(self, wait):
        self.time += wait
        return [stream.info() for stream in self.streams if self.time < stream.ends]


class _Inlet:
    def __init__(self, network, stream):
        self._network, self._stream, self._generator = network, stream, np.random.default_rng(0)
        self._corrected = False

    def info(self, timeout):
        return self._stream.info()

    def time_correction(self, timeout):
        self._network.time += 0 if self._corrected else 0.6
        self._corrected = True
        return 0.0

    def open_stream(self, timeout):
        self._next, self._arrival = int(self._network.time * self._stream.rate), None

    def pull_chunk(self, timeout, *_, **__):
        network, stream = self._network, self._stream
        if network.time >= stream.ends:
            raise LostError
        while self._arrival is None and self._generator.random() < stream.loss:
            self._next += stream.burst
        numbers = self._next + np.arange(stream.burst)
        late = self._generator.uniform(0, stream.jitter)
        self._arrival = self._arrival or numbers[-1] / stream.rate + late
        if stream.silent or self._arrival > network.time + timeout:
            network.time += timeout
            return np.empty((0, 1)), np.empty(0)
        network.time = max(network.time, self._arrival)
        stamps = numbers / stream.rate
        if stream.stamps == "arrival":
            stamps = network.time - (numbers[-1] - numbers) / stream.declared
        self._next, self._arrival = numbers[-1] + 1, None
        return numbers[:, None].astype(float), stamps + stream.shift


class Loopback:
    """Carries what an outlet pushes straight to its inlet. `wait(seconds)` lets time pass."""

    def __init__(self, monkeypatch, now, wait):
        self.waits = True  # whether an inlet with nothing to give lets time pass
        self._wait, self._outlets = wait, []
        monkeypatch.setattr(pylsl, "local_clock", now)
        monkeypatch.setattr(pylsl, "resolve_streams", lambda _: [o.info() for o in self._outlets])
        monkeypatch.setattr(pylsl, "StreamOutlet", self._outlet)
        monkeypatch.setattr(pylsl, "StreamInlet", lambda info, recover: info.cable)

    def idle(self):
        if self.waits:
            self._wait(0.02)

    def _outlet(self, info):
        info.cable = _Cable(self, info)
        info.uid = info.source_id
        self._outlets.append(info.cable)
        return info.cable


class _Cable:
    """Both an outlet and its one inlet."""

    def __init__(self, lsl, info):
        self._lsl, self._info, self._chunks = lsl, info, deque()

    def push_chunk(self, samples, stamps):
        self._chunks.append((samples.astype(np.float32), np.array(stamps)))

    def push_sample(self, sample, stamp):
        """Nobody listens to markers and commands here."""

    def info(self, timeout=None):
        return self._info

    def time_correction(self, timeout):
        return 0.0

    def open_stream(self, timeout):
        self._chunks.clear()

    def pull_chunk(self, *_, **__):
        if self._chunks:
            return self._chunks.popleft()
        self._lsl.idle()
        return (), ()
