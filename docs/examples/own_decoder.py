"""Decoders of your own: `--decoder own_decoder.py:Power`. Run this file to check them."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline


class Power:
    """The least that a flicker decoder needs. This one scores the power at each frequency."""

    def __init__(self, frequencies, sfreq):
        self.frequencies, self.sfreq = frequencies, sfreq

    def decision_function(self, X):
        times = np.arange(X.shape[2]) / self.sfreq
        waves = np.exp(2j * np.pi * np.outer(times, self.frequencies))
        return (np.abs(X @ waves) ** 2).sum(axis=1)


class Templates:
    """One that `calibrate` can train. It matches a trial with each target's average."""

    def __init__(self, frequencies, sfreq):
        self.n_targets = len(frequencies)

    def fit(self, X, y):
        self.templates_ = np.array(
            [X[y == target].mean(axis=0) for target in range(self.n_targets)]
        )

    def decision_function(self, X):
        sizes = np.linalg.norm(self.templates_, axis=(1, 2))
        return np.einsum("tcs,kcs->tk", X, self.templates_) / sizes

    def get_state(self):
        return {"templates": self.templates_}

    def set_state(self, state):
        self.templates_ = state["templates"]


# For mental tasks, an ordinary scikit-learn pipeline will do.
tangent = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())

if __name__ == "__main__":
    from flickerlab.analysis import check_decoder

    for decoder in (Power, Templates, tangent):
        check_decoder(decoder)
    print("All three keep the contract.")
