"""Reading what a real window shows."""

import numpy as np

from flickerlab.stimuli._canvas import Canvas
from support.virtual import run_virtually


def picture(window):
    """The frame that the next flip shows."""
    return np.asarray(window._getFrame(buffer="back"))


def colours_at(window, points):
    """RGB at points of the design grid."""
    pixels, scale = picture(window), Canvas(window).scale
    height, width = pixels.shape[:2]
    return np.array(
        [pixels[round(height / 2 - y * scale), round(width / 2 + x * scale)] for x, y in points]
    ).astype(int)


def run_and_watch(window, protocol, screen, **options):
    """A virtual run. Returns its recording, and for each frame each target's grey from 0 to 1."""
    corners = [(x + 0.42 * width, y + 0.42 * height) for x, y, width, height in protocol.boxes]
    seen = []

    def look(_):
        seen.append(colours_at(window, corners)[:, 0] / 255)

    recording = run_virtually(protocol, window=window, screen=screen, on_flip=look, **options)
    return recording, np.array(seen)
