"""What is on the screen. Only the names in `__all__` are public."""

from flickerlab.analysis._lazy import lazy_exports as _lazy_exports

_HOMES = {
    "Canvas": "_canvas",
    "Flicker": "_flicker",
    "FrameClock": "_clock",
    "TargetField": "_field",
    "measure_refresh": "_refresh",
}
__all__ = sorted(_HOMES)
__getattr__ = _lazy_exports(__name__, _HOMES)
