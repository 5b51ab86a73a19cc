"""The ongoing EEG as a vector autoregression, which whitens it over channels and time.

It works on *rows*, (samples, ORDER + 1, channels): each sample with the ones before it. A channel
that is dead holds NaN.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._autoregression import whitening_filter

RATE = 50.0  # Hz, about, of the rows; at less, the beta rhythm would fold onto the response
ORDER = 3  # a longer memory would predict the response too, and take it away
_LONG_ORDER = round(0.75 * RATE)  # of one more filter, which all components share
_MOST_COMPONENTS = 16
_LEAST_VARIANCE = 1e-6  # of a component, relative to the largest
_ROWS_A_PARAMETER = 3
_VALUES_A_TAP = 30
_REWEIGHTINGS = 3
_ARTEFACT_SECONDS = 0.25  # over which a raised power counts against the samples that follow
_USUAL_POWER = 3.0  # times the mean, up to which one sample's power is no artefact


@dataclass(frozen=True)
class Whitener:
    channels: Array  # whether each is used
    filter: Array  # ((ORDER + 1) × channels, components)
    axes: Array  # (channels, components), orthonormal: where the components lie on the head
    taps: Array  # of the filter that all components share

    def innovations(self, rows: Array) -> Array:
        """(samples, components): what the past does not predict."""
        return np.asarray(np.nan_to_num(rows).reshape(len(rows), -1) @ self.filter)

    def levelling(self, innovations: Array) -> Array:
        """(samples, samples): weighs artefacts down, and then applies the shared filter."""
        convolution = linalg.convolution_matrix(self.taps, len(innovations))[: len(innovations)]
        return np.asarray(convolution * np.sqrt(_weights(innovations)))


def alive_in(rows: Array) -> Array:
    """Whether each channel is so throughout."""
    return np.asarray(np.isfinite(rows).all(axis=(0, 1)))


def fitted_whitener(rows: Array) -> Whitener | None:
    """By reweighted least squares, so that artefacts do not shape it. None from too little EEG."""
    sizes = np.median(np.abs(rows[:, 0]), axis=0)
    channels = alive_in(rows) & (sizes > 0)
    n_parameters = ORDER * min(int(channels.sum()), _MOST_COMPONENTS)
    if not 0 < _ROWS_A_PARAMETER * n_parameters <= len(rows):
        return None
    gains = np.divide(1, sizes, out=np.zeros_like(sizes), where=channels)
    scaled = np.nan_to_num(rows) * gains
    weights = _weights(scaled[:, 0, channels])
    axes = _principal_axes(scaled[:, 0], weights)
    components = scaled.reshape(-1, len(gains)) @ axes
    components = components.reshape(len(rows), -1)  # (samples, (ORDER + 1) × components)
    for _ in range(_REWEIGHTINGS):
        innovating = _innovation_filter(components, weights)
        weights = _weights(components @ innovating)
    to_components = np.kron(np.eye(ORDER + 1), gains[:, None] * axes)
    taps = _shared_taps(components @ innovating * np.sqrt(weights)[:, None])
    return Whitener(alive_in(rows), to_components @ innovating, axes, taps)


def _principal_axes(samples: Array, weights: Array) -> Array:
    variances, axes = np.linalg.eigh((samples.T * weights) @ samples)
    is_kept = variances > _LEAST_VARIANCE * variances[-1]
    return np.asarray(axes[:, is_kept][:, -_MOST_COMPONENTS:])


def _innovation_filter(components: Array, weights: Array) -> Array:
    """From a row to what its past does not predict, with unit covariance."""
    size = components.shape[1] // (ORDER + 1)
    products = (components.T * weights) @ components / (len(components) - ORDER * size)
    # These rows begin with the latest sample, and those of `whitening_filter` end with it.
    flipped = whitening_filter(np.flip(products), size, floor=0)
    return np.ascontiguousarray(np.flip(flipped).T)


def _shared_taps(innovations: Array) -> Array:
    """By Yule and Walker. Slow waves left in the noise would pass for a response."""
    length = len(innovations)
    lags = range(min(_LONG_ORDER, innovations.size // _VALUES_A_TAP, length - 1) + 1)
    products = np.array([np.vdot(innovations[lag:], innovations[: length - lag]) for lag in lags])
    correlations = products / products[0]
    taps = linalg.solve_toeplitz(correlations, np.eye(len(lags))[0])
    return np.asarray(taps / np.sqrt(taps[0]))


def _weights(innovations: Array) -> Array:
    """The inverse of the local variance, where that is above the usual 1."""
    power = np.square(innovations).mean(axis=1)
    share = 1 / (_ARTEFACT_SECONDS * RATE)
    local = 1 + signal.lfilter([share], [1, share - 1], power - 1)  # a fading mean, from 1
    return np.asarray(1 / np.maximum(np.maximum(local, power / _USUAL_POWER), 1))
