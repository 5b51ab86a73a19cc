"""Reading what a real window shows."""

import numpy as np

from flickerlab.stimuli._canvas import Canvas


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
