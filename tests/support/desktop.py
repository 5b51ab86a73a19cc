"""Using a Linux test display as a person would: seeing windows and pressing keys."""

import contextlib
import sys
import time

import numpy as np
import pytest

needs_x11 = pytest.mark.skipif(sys.platform != "linux", reason="sends keys through X11")


def wait_for(find, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


class Desktop:
    def __init__(self):
        from Xlib.display import Display

        self._display = Display()

    def title(self, window):
        name = window.get_full_text_property(self._display.get_atom("_NET_WM_NAME"))
        return str(name or window.get_wm_name())

    def window(self, title, seconds=90, *, exact=False):
        """Wait for a visible window whose title starts with `title`."""
        from Xlib import X, error

        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            waiting = [self._display.screen().root]
            with contextlib.suppress(error.XError):
                while waiting:
                    window = waiting.pop()
                    waiting += window.query_tree().children
                    name = self.title(window)
                    visible = window.get_attributes().map_state == X.IsViewable
                    if visible and (name == title if exact else name.startswith(title)):
                        return window
            time.sleep(0.2)
        raise AssertionError(f"no window called {title!r} appeared")

    def managed(self, listing="_NET_CLIENT_LIST"):
        """The IDs of the windows that a window manager knows."""
        root = self._display.screen().root
        return set(root.get_full_property(self._display.get_atom(listing), 0).value)

    def active(self):
        return self.managed("_NET_ACTIVE_WINDOW").pop()

    def press(self, window, *keys):
        from Xlib import XK, X
        from Xlib.ext.xtest import fake_input

        window.set_input_focus(X.RevertToPointerRoot, X.CurrentTime)
        self._display.sync()
        time.sleep(0.3)
        for chord in keys:  # such as Alt_L+m
            names = chord.split("+")
            codes = [self._display.keysym_to_keycode(XK.string_to_keysym(n)) for n in names]
            for kind, ordered in ((X.KeyPress, codes), (X.KeyRelease, codes[::-1])):
                for code in ordered:
                    fake_input(self._display, kind, code)
            self._display.sync()

    def click(self, window, x, y):
        """Negative places count from the right and the bottom."""
        from Xlib import X
        from Xlib.ext.xtest import fake_input

        size = window.get_geometry()
        window.configure(stack_mode=X.Above)
        window.set_input_focus(X.RevertToPointerRoot, X.CurrentTime)
        at = self._display.screen().root.translate_coords(window, x % size.width, y % size.height)
        fake_input(self._display, X.MotionNotify, x=at.x, y=at.y)
        fake_input(self._display, X.ButtonPress, 1)
        fake_input(self._display, X.ButtonRelease, 1)
        self._display.sync()

    def picture(self, window):
        """What it shows, as (rows, columns, RGB)."""
        from Xlib import X

        size = window.get_geometry()
        pixels = window.get_image(0, 0, size.width, size.height, X.ZPixmap, 0xFFFFFFFF).data
        return np.frombuffer(pixels, np.uint8).reshape(size.height, size.width, 4)[..., 2::-1]

    def press_until(self, window, key, done, seconds=90):
        deadline = time.monotonic() + seconds
        while not done():
            assert time.monotonic() < deadline, f"pressing {key} got nowhere"
            self.press(window, key)
