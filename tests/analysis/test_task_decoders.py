import numpy as np
import pytest
from scipy.optimize import approx_fprime, rosen, rosen_der
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from flickerlab.analysis import CSP, MLP, Committee, FlickerlabError, Riemann
from flickerlab.analysis.decoders._mlp import Network, band_powers, powell_beale
from flickerlab.analysis.signal._signal import Window
from flickerlab.analysis.statistics._validation import CrossValidation, stratified_folds

DECODERS = [Riemann, CSP, MLP, Committee]


def tasks(count=30):
    """Each class makes one channel louder."""
    codes = np.arange(count) % 3
    data = np.random.default_rng(0).normal(size=(count, 6, 400))
    data[np.arange(count), codes] *= 1.8
    return data, np.array(["left", "right", "sum"])[codes]


@pytest.mark.parametrize("hidden", [(8,), (5, 3)])
def test_the_gradient_is_right(hidden):
    generator = np.random.default_rng(0)
    network, inputs = Network([7, *hidden, 3]), generator.normal(size=(20, 7))
    weights, codes = network.initial(generator), generator.integers(3, size=20)
    numerical = approx_fprime(weights, lambda w: network.loss(w, inputs, codes, 0.7)[0], 1e-7)
    assert network.loss(weights, inputs, codes, 0.7)[1] == pytest.approx(numerical, abs=1e-6)


def test_conjugate_gradients_cross_a_curved_valley():
    found = powell_beale(lambda x: (rosen(x), rosen_der(x)), np.array([-1.2, 1, -0.5, 0.3]), 200)
    assert found == pytest.approx(1, abs=1e-4)


def test_22_channels_give_the_110_published_features():
    times = np.arange(7 * 400) / 400
    powers = band_powers(np.tile(np.sin(2 * np.pi * 17 * times), (22, 1)), 400)
    assert powers.shape == (14, 22, 5)
    assert (powers.argmax(axis=2) == 3).all()


@pytest.mark.parametrize("decoder", DECODERS)
def test_decoders_work_in_scikit_learn(decoder):
    assert cross_val_score(clone(decoder(200)), *tasks(), cv=2).mean() > 0.9


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_fitted_decoder_survives_another_unit_and_a_dead_channel(decoder):
    data, labels = tasks(45)
    fitted = decoder(200).fit(data[:30], labels[:30])
    assert fitted.score(1e-6 * data[30:], labels[30:]) > 0.9
    assert fitted.score(data[30:], labels[30:]) > 0.9
    bands = len(fitted.filters().bands)
    window = Window(np.tile(data[31, :5], (bands, 1, 1)), np.empty(0), np.arange(5))
    assert fitted.score_window(window).argmax() == 1


def test_an_unfitted_decoder_says_so():
    with pytest.raises(FlickerlabError, match="not fitted"):
        Riemann(200).predict(tasks()[0])


def test_a_fold_is_not_seen_in_fitting_nor_by_the_scaling():
    data, labels = tasks()
    codes, decoder = np.unique(labels, return_inverse=True)[1], MLP(200)
    features, folds = decoder._features_of(data), stratified_folds(codes, 5)
    changed, other = features.copy(), np.flatnonzero(folds == 0)
    changed[other[1:]] += 50
    before, after = (CrossValidation(decoder, f, codes, folds) for f in (features, changed))
    assert np.array_equal(before.probabilities[other[0]], after.probabilities[other[0]])
