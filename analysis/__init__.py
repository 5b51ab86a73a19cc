"""Arrays in, numbers out: decoders and metrics. Only the names in `__all__` are public."""

from flickerlab.analysis._lazy import lazy_exports as _lazy_exports

_HOMES = {
    "FlickerlabError": "_errors",
    "Adaptive": "_adaptive",
    "FBCCA": "_cca",
    "CCA": "_cca",
    "MLP": "_mlp",
    "Committee": "_mlp",
    "CSP": "_covariance",
    "Riemann": "_covariance",
    "TRCA": "_trca",
    "MEC": "_mec",
    "accuracy": "_metrics",
    "confusion_matrix": "_metrics",
    "itr": "_metrics",
    "kappa": "_metrics",
}
__all__ = sorted(_HOMES)
__getattr__ = _lazy_exports(__name__, _HOMES)
