"""Whitening EEG over time and across channels, with a vector autoregression.

A *row* is one sample of all channels, after the samples before it, oldest first.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._algebra import inverse_root, invertible


def lagged_rows(samples: Array, lags: int) -> Array:
    """From (samples, channels), a view of (samples − lags, (lags + 1) × channels)."""
    n_channels = samples.shape[1]
    return sliding_window_view(samples.ravel(), (lags + 1) * n_channels)[::n_channels]


def steps_of(rows: Array, n_channels: int) -> Array:
    """The differences from one sample to the next, whose spectrum is nearly flat."""
    return np.asarray(rows[:, -n_channels:] - rows[:, -2 * n_channels : -n_channels])


def covariance_of_steps(products: Array, n_channels: int) -> Array:
    """From the rows' mean products."""
    return steps_of(steps_of(products, n_channels).T, n_channels)


def whitening_filter(products: Array, n_channels: int, floor: float) -> Array:
    """(channels, width of a row): from rows with these mean `products` to white samples.

    The fit assumes `floor` times the steps' covariance as added white noise, so that it is not
    spent on a filter's stop bands.
    """
    products = invertible(products)
    past, now = slice(-n_channels), slice(-n_channels, None)
    lags = len(products) // n_channels - 1
    noise = np.kron(np.eye(lags), floor * covariance_of_steps(products, n_channels))
    prediction = np.linalg.solve(products[past, past] + noise, products[past, now])
    errors = np.hstack([-prediction.T, np.eye(n_channels)])
    # The symmetric root keeps a response in its place from one fit to the next.
    return np.asarray(inverse_root(errors @ products @ errors.T) @ errors)
