"""Covariances as vectors: their logarithms, in which distances are Euclidean.

pyRiemann is slow to import, so that waits until it is needed.
"""

import numpy as np

from flickerlab.analysis._types import Array


def logarithms(covariances: Array) -> Array:
    """From (..., channels, channels) to (..., elements)."""
    from pyriemann.geometry.base import logm
    from pyriemann.geometry.tangentspace import upper

    return np.asarray(upper(logm(covariances)))


def exponentials(logs: Array) -> Array:
    """From (..., elements) to (..., channels, channels)."""
    from pyriemann.geometry.base import expm
    from pyriemann.geometry.tangentspace import unupper

    return np.asarray(expm(unupper(logs)))
