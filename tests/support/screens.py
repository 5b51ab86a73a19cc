"""Screens whose flips return late, as real drivers' do."""

import numpy as np

from flickerlab.stimuli import measure_refresh

RATES = (59.94, 60, 75, 100, 120, 144, 165, 240)


class LateScreen:
    """Flip `i` waits for the next refresh, and returns `late[i]` seconds after it."""

    def __init__(self, rate, late):
        self.rate, self.late, self._time, self._flips = rate, late, 0.0, 0

    def now(self):
        return 5000 + self._time

    def flip(self):
        self._time = (np.floor(self._time * self.rate + 1e-6) + 1) / self.rate
        self._time += self.late[self._flips]
        self._flips += 1


def jittery_screen_errors(count, states_its_rate):
    """The relative error of each measured rate, or NaN for a screen that was refused.

    Flips return 0.3 ms late on average, and 1.5 % of them up to 8 ms later still.
    """
    generator, errors = np.random.default_rng(0), []
    for number in range(count):
        rate = RATES[number % len(RATES)]
        spikes = (generator.random(1000) < 0.015) * generator.uniform(0, 0.008, 1000)
        screen = LateScreen(rate, generator.exponential(0.0003, 1000) + spikes)
        found = measure_refresh(screen.flip, screen.now, nominal=rate if states_its_rate else None)
        errors.append(abs(found.rate / rate - 1) if found.locked else np.nan)
    return np.array(errors)
