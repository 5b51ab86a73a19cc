"""Wires protocols, stimuli and analysis together. Only the names in `__init__.pyi` are public."""

import lazy_loader as _lazy_loader

# Each name loads its module on first use, so that importing the package stays cheap.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
