import os
import sys

import pytest
from hypothesis import settings

from flickerlab.app._console import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))  # before NumPy loads

from flickerlab.app.acquisition._lsl import confine_to_loopback

# Before anything touches LSL. Every process the tests start inherits it.
confine_to_loopback()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def display():
    """On Linux a private virtual screen, so that no test flickers at whoever runs it."""
    if sys.platform == "linux":
        from flickerlab.app.live._xvfb import start_virtual_display

        start_virtual_display()
    return os.environ.get("DISPLAY")


@pytest.fixture(scope="session")
def window(display):
    from flickerlab.stimuli._window import open_window

    opened = open_window(windowed=True)
    yield opened
    opened.close()


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that use LSL or the screen would see each other, so they share one worker."""
    for item in items:
        live = "display" in item.fixturenames or item.path.name == "test_streams.py"
        item.add_marker(pytest.mark.xdist_group("live" if live else "offline"))
