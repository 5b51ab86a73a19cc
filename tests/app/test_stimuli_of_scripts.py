"""What a menu makes of PsychoPy's stimuli, on the pixels of a real window."""

import numpy as np
import pytest

from flickerlab.analysis import FlickerlabError
from flickerlab.app.client._look import Look, Viewing, gamma_of
from flickerlab.app.client._stimuli import Stimuli
from flickerlab.stimuli._window import hidden_arguments
from support.stimuli import CHECKS, NAMES, common_stimuli

SIZE = (200, 120)
PATTERNS = ("on-off", "reversing", "sinusoid")
# Their parts keep their own colours.
REFUSED = {("Slider", "reversing"), ("Slider", "sinusoid"), ("TargetStim", "reversing")}


@pytest.fixture(
    scope="module", params=[("black", False), ("grey", True)], ids=["script", "Builder"]
)
def window(display, request):
    with hidden_arguments():
        from psychopy import event, visual

    # A slider handles every window's waiting events, and another's resize would move the view.
    event.clearEvents()
    colour, has_own_buffer = request.param
    opened = visual.Window(
        SIZE, units="pix", color=colour, checkTiming=False, useFBO=has_own_buffer
    )
    opened.flip()
    yield opened
    opened.close()


@pytest.fixture
def visual(window):
    from psychopy import visual

    return visual


def looked_at(window, targets, pattern="on-off", *, behind=(), gamma=2.2, red=False):
    stimuli = Stimuli(targets, pattern)
    look = Look(window, Viewing(gamma, True, red, SIZE), stimuli, behind)
    look.renew()
    return stimuli, look


def pixels(window, *stimuli):
    window.clearBuffer()
    for stimulus in stimuli:
        stimulus.draw()
    return np.asarray(window._getFrame(buffer="back")) / 255


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("name", NAMES)
def test_a_common_stimulus_flickers_as_stated_or_is_refused(window, visual, name, pattern):
    stimulus = common_stimuli(window)[name]()
    background, plain = pixels(window), pixels(window, stimulus)
    cards = [visual.Rect(window, *SIZE, fillColor=colour) for colour in ("black", "white")]
    on_black, on_white = (pixels(window, card, stimulus) for card in cards)
    cover = 1 - (on_white - on_black)
    if (name, pattern) in REFUSED:
        with pytest.raises(FlickerlabError, match="would stand still"):
            looked_at(window, {"a": stimulus}, pattern, red=True)
        return
    stimuli, _ = looked_at(window, {"a": stimulus}, pattern, red=True)
    level = [1.0]
    stimuli.take_over(lambda: level)

    def shown_at(wanted):
        level[0] = wanted
        return pixels(window, stimulus)

    assert np.array_equal(shown_at(1), plain)
    if pattern == "reversing":
        inverted = background * (1 - cover) + cover - on_black
        error = np.abs(shown_at(0) - inverted).sum() / np.abs(plain - inverted).sum()
        assert error < 0.05
    else:
        assert shown_at(0) == pytest.approx(background, abs=1.5 / 255)
    if pattern == "sinusoid":
        levels = [0.1, 0.25, 0.5, 0.75]
        light = [np.abs(shown_at(one) ** 2.2 - background**2.2).sum() for one in (*levels, 1)]
        assert np.divide(light[:-1], light[-1]) == pytest.approx(levels, abs=0.02)
    shown_at(0)
    stimuli.release()
    assert np.array_equal(pixels(window, stimulus), plain)


@pytest.mark.parametrize("pattern", PATTERNS[::2])
def test_a_target_that_cannot_be_seen_is_refused(window, visual, pattern):
    unseen = [
        visual.Rect(window, 20, 20, pos=(500, 0), fillColor="white"),
        visual.Rect(window, 20, 20, fillColor=window.color),
        visual.Rect(window, 20, 20, fillColor="white", opacity=0),
    ]
    for stimulus in unseen:
        seen = visual.Circle(window, radius=9, pos=(50, 0), fillColor="white")
        with pytest.raises(FlickerlabError, match="'lost' cannot be seen"):
            looked_at(window, {"seen": seen, "lost": stimulus}, pattern)


def test_what_stands_behind_a_target_can_make_it_seen(window, visual):
    card = visual.Rect(window, 80, 80, fillColor="white")
    patch = visual.Rect(window, 40, 30, fillColor=window.color)
    assert looked_at(window, {"a": patch}, behind=[card])[1].facts["area"] == 0.05


def test_grey_has_no_reverse(window, visual):
    card = visual.Rect(window, 80, 80, fillColor="white")
    grey = visual.GratingStim(window, None, size=40, color=0)
    with pytest.raises(FlickerlabError, match="would stand still"):
        looked_at(window, {"a": grey}, "reversing", behind=[card])


def test_only_a_balanced_pattern_reverses_at_a_steady_luminance(window, visual):
    checks = visual.GratingStim(window, CHECKS, size=60, sf=0.05)
    shape = visual.Rect(window, 20, 20, pos=(70, 0), fillColor="white")
    assert looked_at(window, {"a": checks}, "reversing")[1].facts["steady"]
    assert not looked_at(window, {"a": checks, "b": shape}, "reversing")[1].facts["steady"]


def test_the_look_leaves_the_coming_frame_alone(window, visual):
    prompt = visual.TextStim(window, "Look", pos=(0, 40), height=20)
    expected = pixels(window, prompt)
    targets = {name: common_stimuli(window)[name]() for name in ("ElementArrayStim", "Rect")}
    looked_at(window, targets, "sinusoid")
    assert np.array_equal(np.asarray(window._getFrame(buffer="back")) / 255, expected)


def test_places_give_the_scan_and_are_followed_when_they_change(window, visual, monkeypatch):
    monkeypatch.setitem(vars(window), "pos", (0, 0))
    top, low = (visual.Rect(window, 20, 20, pos=(0, y), fillColor="white") for y in (48, -24))
    _, look = looked_at(window, {"top": top, "low": low})
    assert look.facts["scan"] == [-0.4, 0.2]
    top.pos, low.pos = (0, -24), (0, 48)  # the same picture
    look.renew()
    assert look.facts["scan"] == [0.2, -0.4]
    low.fillColor = "red"
    with pytest.raises(FlickerlabError, match="'low' would flicker in saturated red"):
        look.renew()


def test_saturated_red_must_be_asked_for(window, visual):
    red, cyan, pink = (visual.Rect(window, 50, 50, fillColor=c) for c in ("red", "cyan", "pink"))
    for stimulus, pattern in ((red, "on-off"), (red, "sinusoid"), (cyan, "reversing")):
        with pytest.raises(FlickerlabError, match="allow_saturated_red=True"):
            looked_at(window, {"a": stimulus}, pattern)
        looked_at(window, {"a": stimulus}, pattern, red=True)
    looked_at(window, {"a": pink, "b": cyan})


def test_a_screen_that_psychopy_corrects_is_not_corrected_twice(window, visual, monkeypatch):
    assert gamma_of(window, None) == 2.2
    monkeypatch.setattr(window, "useNativeGamma", False)
    patch = visual.Rect(window, 50, 50, fillColor="white")
    stimuli, _ = looked_at(window, {"a": patch}, "sinusoid", gamma=gamma_of(window, None))
    assert stimuli.opacities[0](0.3) == pytest.approx(0.3, abs=0.01)
