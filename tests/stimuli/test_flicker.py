from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flickerlab.protocols._files import load_protocol
from flickerlab.stimuli import Flicker, TargetField
from flickerlab.stimuli._canvas import Canvas
from flickerlab.stimuli._window import open_window
from support.pixels import colours_at, picture
from support.virtual import VirtualScreen

PUBLISHED = {
    "five-letters": [15, 12, 10, Fraction(60, 7), Fraction(15, 2)],
    "four-checkerboards": [Fraction(56, 10), Fraction(64, 10), Fraction(69, 10), 8],
}


def formula(frequencies, refresh):
    return [Fraction(f) * refresh / 60 % 1 < Fraction(1, 2) for f in frequencies]


def setup(window, name):
    protocol = load_protocol(name)
    boxes = protocol.boxes
    field = TargetField(Canvas(window), boxes, pattern=protocol.stimulus.pattern)
    # In a checkerboard these are two neighbouring checks.
    points = [(x + side * 12, y + 12) for side in (1, -1) for x, y, _, _ in boxes]
    return Flicker([target.frequency for target in protocol.targets], 60), field, points


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_window_shows_the_exact_sequence(window, name):
    flicker, field, points = setup(window, name)
    shown = []
    for refresh in range(200):  # a whole period of the slowest pattern, 6.9 Hz
        field.draw(flicker.levels(refresh))
        shown.append(colours_at(window, points)[:, 0])
        window.flip()
    assert set(np.unique(shown)) == {0, 255}
    one, other = np.split(np.array(shown) == 255, 2, axis=1)
    assert (one != other).all() if name == "four-checkerboards" else (one == other).all()
    first_pattern = one if one[0].all() else other
    assert first_pattern.tolist() == [formula(PUBLISHED[name], i) for i in range(200)]


def test_skipped_frames_keep_the_phase(window):
    flicker, field, points = setup(window, "five-letters")
    screen = VirtualScreen()
    clock, flips, checked = screen.clock(), [], 0
    for frame in range(90):
        if frame % 10 == 5:
            screen.sleep((1.2 + frame // 30) / 60)
        field.draw(flicker.levels(clock.upcoming()))
        lit = colours_at(window, points[:5])[:, 0] == 255
        window.flip()
        flips.append(clock.flip())
        true_refresh = round((flips[-1].time - flips[0].time) * 60)
        assert lit.tolist() == formula(PUBLISHED["five-letters"], true_refresh)
        checked += true_refresh != frame
    assert sum(flip.dropped for flip in flips) == 18
    assert checked > 80


def test_15_hz_has_two_frames_in_every_half_cycle_for_a_minute():
    flicker = Flicker([15], 60.003)
    assert [flicker.levels(i)[0] for i in range(3600)] == [1, 1, 0, 0] * 900


def test_a_float_is_taken_as_the_fraction_it_stands_for():
    as_float, as_text = Flicker([60 / 7], 60), Flicker(["60/7"], 60)
    assert all(as_float.levels(i) == as_text.levels(i) for i in range(10**6, 10**6 + 14))


def test_feedback_is_blue_and_the_cue_amber(window):
    _, field, points = setup(window, "five-letters")
    field.draw_still(cue=0, selected=1)
    selected, other, outline = colours_at(window, [points[1], points[2], (-440 - 103, 240)])
    window.flip()
    assert selected[2] == 255 > other[2] > 2 * other[0]
    assert outline[0] == 255 > 4 * outline[2]


def test_the_layout_fits_a_narrow_window(window, monkeypatch):
    monkeypatch.setattr("flickerlab.stimuli._window._WINDOWED_SIZE", (400, 600))
    narrow = open_window(windowed=True)
    try:
        _, field, _ = setup(narrow, "five-letters")
        field.draw(np.ones(5))
        lit = (picture(narrow)[..., 0] == 255).sum()
    finally:
        narrow.close()
        window._setCurrent()
    assert lit == pytest.approx(5 * 200 * 100 * (400 / 1280) ** 2, rel=0.03)


@given(st.floats(50, 360), st.floats(0.01, 0.499), st.sampled_from(["square", "sine"]))
def test_any_frequency_and_rate_give_the_right_mean_frequency(rate, share, waveform):
    flicker = Flicker([share * rate], rate, phases=[0.1], waveform=waveform)
    lit = np.array([flicker.levels(refresh)[0] > 0.5 for refresh in range(2001)])
    assert np.count_nonzero(np.diff(lit)) / 2 == pytest.approx(
        flicker.shown[0] * 2000 / rate, abs=1
    )
    assert flicker.shown[0] == pytest.approx(share * rate, rel=0.0021)
