"""Flickerlab's flicker and markers inside a PsychoPy script of your own."""

import pylsl
from psychopy import event, visual

from flickerlab.app import MarkerOutlet
from flickerlab.stimuli import Canvas, Flicker, FrameClock, TargetField, measure_refresh

NAMES, FREQUENCIES, SECONDS = ["yes", "no"], [15, "60/7"], 2

markers = MarkerOutlet()
window = visual.Window((1024, 640), color="black", units="pix", title="Own script")
canvas = Canvas(window)
field = TargetField(canvas, [(-300, 0, 200, 200), (300, 0, 200, 200)], labels=NAMES)

refresh = measure_refresh(window.flip, pylsl.local_clock)
flicker = Flicker(FREQUENCIES, refresh.rate)
print(f"Frame-locked: {refresh.locked}. Decode at {flicker.shown} Hz.")

canvas.text("Flicker can trigger seizures in people with photosensitive epilepsy. Space starts it.")
window.flip()
if event.waitKeys(keyList=["space", "escape"]) == ["escape"]:
    raise SystemExit

clock = FrameClock(window.flip, refresh.rate, locked=refresh.locked, now=pylsl.local_clock)
for cue, name in enumerate(NAMES):
    onset = clock.upcoming()
    # Counting refreshes, and not flips, keeps the phase when a frame is dropped.
    while (elapsed := clock.upcoming() - onset) < SECONDS * refresh.rate:
        if event.getKeys(["escape"]):
            raise SystemExit
        field.draw(flicker.levels(elapsed), cue=cue)
        flip = clock.flip()
        if elapsed == 0:
            markers.send("onset", flip.time, label=name)
    field.draw_still()
    markers.send("offset", clock.flip().time)
    while clock.upcoming() - onset < (SECONDS + 1) * refresh.rate:
        field.draw_still()
        clock.flip()
window.close()
