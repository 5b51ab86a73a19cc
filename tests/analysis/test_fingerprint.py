"""Finding a stretch of samples again by its print."""

import numpy as np
import pytest

from flickerlab.analysis.signal._fingerprint import find_prints, take_prints, whitening_weights


def drifting(seed, count=20_000):
    return np.random.default_rng(seed).standard_normal(count).cumsum()


def with_signs_changed(text, count):
    """Each in another word, which is the worst case for the search."""
    signs = np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))
    signs[: 16 * count : 16] ^= 1
    return np.packbits(signs).tobytes().hex()


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
def test_a_cropped_and_rescaled_copy_is_found_and_other_samples_are_not(sfreq):
    values = drifting(0)
    weights = whitening_weights(values)
    prints = take_prints(values, weights, [100, 6001, 12_345, len(values) - 10], sfreq)
    copy = (1e-6 * values[5000:] + 1e-4).astype(np.float32)
    assert find_prints(copy, weights, prints, sfreq) == [None, 1001, 7345, None]
    assert find_prints(drifting(1), weights, prints, sfreq) == [None] * 4
    assert find_prints(np.zeros(100), weights, prints, sfreq) == [None] * 4


@pytest.mark.parametrize(("signs", "tolerated"), [(256, 12), (136, 6), (128, 6)])
def test_one_sign_in_twenty_may_differ(signs, tolerated):
    values = drifting(0)
    weights, start = whitening_weights(values), len(values) - signs
    [whole] = take_prints(values, weights, [start], 128)
    prints = [with_signs_changed(whole, count) for count in (tolerated, tolerated + 1)]
    assert find_prints(values, weights, prints, 128) == [start, None]
