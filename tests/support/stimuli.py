"""PsychoPy's common stimuli."""

import numpy as np
from PIL import Image

CHECKS = np.array([[1.0, -1.0], [-1.0, 1.0]])

NAMES = (
    *("Rect", "Circle", "Polygon", "ShapeStim", "Line", "Pie", "TextStim", "TextBox2"),
    *("TextBox2, filled", "ButtonStim", "ImageStim", "GratingStim", "GratingStim, Gabor"),
    *("GratingStim, checks", "ElementArrayStim", "ElementArrayStim, Gabors", "DotStim"),
    *("Slider", "Progress", "TargetStim"),
)


def common_stimuli(window):
    """How to make each, about 80 pixels wide and in the middle."""
    from psychopy import visual

    photograph = Image.fromarray(np.tile(np.linspace(150, 255, 32, dtype=np.uint8), (32, 1)))
    white = {"fillColor": "white", "lineColor": "white"}
    box = {"size": (90, 60), "letterHeight": 40, "font": "DejaVu Sans", "padding": 0}
    elements = {"nElements": 4, "sizes": 30, "xys": [(-20, -20), (-20, 20), (20, -20), (20, 20)]}
    return {
        "Rect": lambda: visual.Rect(window, 80, 80, **white),
        "Circle": lambda: visual.Circle(window, radius=40, **white),
        "Polygon": lambda: visual.Polygon(window, edges=5, radius=40, **white),
        "ShapeStim": lambda: visual.ShapeStim(window, vertices="star7", size=80, **white),
        "Line": lambda: visual.Line(window, (-40, 0), (40, 0), lineWidth=5, lineColor="white"),
        "Pie": lambda: visual.Pie(window, radius=40, start=0, end=270, color="white", **white),
        "TextStim": lambda: visual.TextStim(window, "Yes", height=50),
        "TextBox2": lambda: visual.TextBox2(window, "Yes", **box),
        "TextBox2, filled": lambda: visual.TextBox2(
            window, "Yes", color="black", fillColor="white", borderColor="white", **box
        ),
        "ButtonStim": lambda: visual.ButtonStim(
            window, "Yes", color="black", fillColor="white", **box
        ),
        "ImageStim": lambda: visual.ImageStim(window, photograph, size=80),
        "GratingStim": lambda: visual.GratingStim(window, "sin", size=80, sf=0.1),
        "GratingStim, Gabor": lambda: visual.GratingStim(window, "sin", "gauss", size=90, sf=0.1),
        "GratingStim, checks": lambda: visual.GratingStim(window, CHECKS, size=80, sf=0.05),
        "ElementArrayStim": lambda: visual.ElementArrayStim(
            window, elementTex=None, elementMask="circle", **elements
        ),
        "ElementArrayStim, Gabors": lambda: visual.ElementArrayStim(window, sfs=3, **elements),
        "DotStim": lambda: visual.DotStim(
            window, nDots=60, fieldSize=80, dotSize=6, speed=0, dotLife=-1, coherence=1
        ),
        "Slider": lambda: visual.Slider(window, size=(80, 20), ticks=(1, 2, 3)),
        "Progress": lambda: visual.Progress(
            window, 0.5, size=(80, 30), units="pix", backColor="white"
        ),
        "TargetStim": lambda: visual.TargetStim(window, radius=40, innerRadius=15, units="pix"),
    }
