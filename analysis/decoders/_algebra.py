"""Whitening and reference waves, which several decoders share."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from flickerlab.analysis._types import Array

_WELL_CONDITIONED = 1e-9  # the least share of each channel that the others must not explain
_RANK_TOLERANCE = 1e-12  # on variances, relative to the largest


def whitener(data: Array) -> Array:
    """Rows that turn centred (channels, samples) orthonormal, without its dependent channels."""
    gram = data @ data.T
    # LAPACK directly: at eight channels, NumPy's checks cost more than the arithmetic.
    root, failed = lapack.dpotrf(gram, lower=1, clean=1)
    if not failed and (root.diagonal() ** 2 > _WELL_CONDITIONED * gram.diagonal()).all():
        return np.asarray(lapack.dtrtri(root, lower=1)[0])
    norms = np.sqrt(np.diag(gram))
    scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    keep = values > _RANK_TOLERANCE * values[-1]
    return (vectors[:, keep] / np.sqrt(values[keep])).T * scale


@lru_cache(maxsize=16)
def sinusoids(lines: tuple[tuple[float, ...], ...], sfreq: float, length: int) -> Array:
    """Sine and cosine of each target's lines: (targets, 2 × lines, samples). 0 Hz gives zeros."""
    hertz = np.array(lines)[:, :, None, None]
    angles = 2 * np.pi * hertz * np.arange(length) / sfreq + np.array([[0], [np.pi / 2]])
    return (np.sin(angles) * (hertz > 0)).reshape(len(lines), -1, length)
