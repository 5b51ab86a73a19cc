"""Wires protocols, stimuli and analysis together. Only the names in `__all__` are public."""

from flickerlab.analysis._lazy import lazy_exports as _lazy_exports

_HOMES = {"MarkerOutlet": "_markers", "load_raw": "_raw"}
__all__ = sorted(_HOMES)
__getattr__ = _lazy_exports(__name__, _HOMES)
