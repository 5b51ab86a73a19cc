"""What the experimenter chooses for one run."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class RunOptions:
    """The flags of `flickerlab run` that are not part of the protocol."""

    participant: str = "anonymous"
    session: str | None = None
    out: Path = Path("recordings")
    stream: str | None = None
    simulate: bool = False
    sim_strength: float = 1.0
    model: str | None = None  # a file, "latest" or "none"; None offers the latest
    trials: int | None = None
    block: int = 1
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    language: str = "en"
    screen: int = 0
    windowed: bool = False
    refresh_rate: float | None = None
    yes: bool = False
    allow_unsynced: bool = False
    pilot: bool = False
    calibrate: bool = False  # make a model afterwards, though the protocol does not ask

    @property
    def model_file(self) -> Path | None:
        return Path(self.model) if self.model and self.model not in ("latest", "none") else None

    @property
    def may_be_unsynced(self) -> bool:
        return self.simulate or self.pilot or self.allow_unsynced
