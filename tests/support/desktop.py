"""Using a Linux test display as a person would: seeing windows and pressing keys."""

import contextlib
import sys
import time

import pytest

needs_x11 = pytest.mark.skipif(sys.platform != "linux", reason="sends keys through X11")


class Desktop:
    def __init__(self):
        from Xlib.display import Display

        self._display = Display()

    def window(self, title, seconds=90):
        """Wait for a visible window whose title starts with `title`."""
        from Xlib import X, error

        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            waiting = [self._display.screen().root]
            with contextlib.suppress(error.XError):
                while waiting:
                    window = waiting.pop()
                    waiting += window.query_tree().children
                    name = window.get_full_text_property(self._display.get_atom("_NET_WM_NAME"))
                    visible = window.get_attributes().map_state == X.IsViewable
                    if visible and str(name or window.get_wm_name()).startswith(title):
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
        for key in keys:
            code = self._display.keysym_to_keycode(XK.string_to_keysym(key))
            fake_input(self._display, X.KeyPress, code)
            fake_input(self._display, X.KeyRelease, code)
            self._display.sync()

    def press_until(self, window, key, done, seconds=90):
        deadline = time.monotonic() + seconds
        while not done():
            assert time.monotonic() < deadline, f"pressing {key} got nowhere"
            self.press(window, key)
