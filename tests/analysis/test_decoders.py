import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.signal import butter, sosfilt
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from flickerlab.analysis import CCA, FBCCA, MEC, Adaptive, FlickerlabError

SFREQ = 256
FREQUENCIES = [13.0, 21.0, 17.0]
DECODERS = [Adaptive, CCA, FBCCA, MEC]


def trials(count=12, seconds=2, amplitude=0.5, frequencies=FREQUENCIES):
    generator = np.random.default_rng(0)
    labels = np.arange(count) % len(frequencies)
    times = np.arange(seconds * SFREQ) / SFREQ
    waves = np.sin(2 * np.pi * np.array(frequencies)[labels, None, None] * times + 1)
    noise = generator.normal(size=(8, 8)) @ generator.normal(size=(count, 8, len(times)))
    return noise + amplitude * generator.normal(size=(8, 1)) * waves, labels


@pytest.mark.parametrize("frequencies", [FREQUENCIES, [5.6, 6.4, 6.9, 8], [60 / 7, 50]])
def test_cca_agrees_with_principal_angles(frequencies):
    data, _ = trials()
    data = data * np.logspace(-6, 2, 8)[:, None] + 40
    scores = CCA(frequencies, SFREQ, band=None).decision_function(data)
    times = np.arange(data.shape[2]) / SFREQ
    for trial, row in zip(data, scores, strict=True):
        for frequency, found in zip(frequencies, row, strict=True):
            lines = [k * frequency for k in (1, 2, 3) if k * frequency < SFREQ / 2]
            waves = np.array([f(2 * np.pi * hz * times) for hz in lines for f in (np.sin, np.cos)])
            angles = subspace_angles(*((m - m.mean(axis=1)[:, None]).T for m in (trial, waves)))
            assert found == pytest.approx(np.cos(angles.min()), abs=1e-8)


def test_mec_is_near_its_expected_value_without_a_response():
    # The paper's π/4 makes the statistic's mean 4/π on noise.
    scores = MEC(FREQUENCIES, SFREQ).decision_function(trials(60, 8, amplitude=0)[0])
    assert scores.mean() == pytest.approx(4 / np.pi, rel=0.1)


@pytest.mark.parametrize("decoder", DECODERS)
def test_decoders_work_in_scikit_learn(decoder):
    estimator = clone(decoder(FREQUENCIES, SFREQ, window=1.5))
    assert cross_val_score(estimator, *trials(amplitude=1), cv=2).min() == 1


@pytest.mark.parametrize("decoder", DECODERS)
def test_flat_and_duplicated_channels_change_nothing(decoder):
    data, labels = trials(amplitude=1)
    spoilt = np.concatenate([data, data[:, :1], np.full_like(data[:, :1], -187_500)], axis=1)
    assert decoder(FREQUENCIES, SFREQ).predict(spoilt).tolist() == labels.tolist()


@pytest.mark.parametrize("decoder", DECODERS)
def test_reversing_targets_are_found_by_their_second_harmonic(decoder):
    data, labels = trials(amplitude=1, frequencies=[11.2, 12.8, 13.8, 16])
    found = decoder([5.6, 6.4, 6.9, 8], SFREQ, reversing=True, harmonics=1).predict(data)
    assert found.tolist() == labels.tolist()


@pytest.mark.parametrize(
    ("frequencies", "data", "cause"),
    [
        ([13], np.zeros((8, 256)), "shape"),
        ([13], np.full((1, 8, 256), np.nan), "NaN"),
        ([130], np.ones((1, 8, 256)), "cannot show"),
    ],
)
def test_bad_input_is_named(frequencies, data, cause):
    with pytest.raises(FlickerlabError, match=cause):
        CCA(frequencies, SFREQ).predict(data)


def test_adaptive_is_not_drawn_to_a_strong_background():
    data, _ = trials(30, seconds=20, amplitude=0)
    rhythm = sosfilt(butter(2, (11, 15), "bandpass", fs=SFREQ, output="sos"), data[::-1, :1])
    data += 15 * rhythm
    adaptive, cca = (kind(FREQUENCIES, SFREQ, window=1).predict(data) for kind in (Adaptive, CCA))
    assert np.mean(adaptive == 0) < 0.5 < 0.8 < np.mean(cca == 0)


def test_adaptive_refuses_other_channels_than_it_was_fitted_on():
    data, labels = trials()
    with pytest.raises(FlickerlabError, match="4 channels, but the decoder was fitted on 8"):
        Adaptive(FREQUENCIES, SFREQ).fit(data, labels).predict(data[:, :4])


@pytest.mark.parametrize("decoder", DECODERS)
def test_labels_that_are_no_indices_are_refused(decoder):
    data, labels = trials()
    for use in (decoder(FREQUENCIES, SFREQ).fit, decoder(FREQUENCIES, SFREQ).score):
        with pytest.raises(FlickerlabError, match="target index from 0 to 2"):
            use(data, labels + 1)


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_reversing_target_whose_response_lies_at_a_mains_frequency(decoder):
    data, labels = trials(seconds=3, amplitude=1, frequencies=[50, 36, 60])
    found = decoder([25, 18, 30], SFREQ, reversing=True, window=2).decision_function(data)
    assert found.argmax(axis=1).tolist() == labels.tolist()
    right = found[np.arange(12), labels]
    assert right[labels != 1].mean() > 0.5 * right[labels == 1].mean()


def test_cca_refuses_a_reversing_target_whose_response_the_rate_cannot_show():
    with pytest.raises(FlickerlabError, match="between 0 and 32 Hz"):
        CCA([13, 35], 128, reversing=True).predict(trials()[0])
