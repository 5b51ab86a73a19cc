"""What Flickerlab's own Qt windows share."""

from functools import cache

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication, QLabel


@cache
def application() -> QApplication:
    running: object = QApplication.instance()
    found = running if isinstance(running, QApplication) else QApplication(["Flickerlab"])
    found.setStyle("Fusion")
    return found


def plain_label(text: str = "", role: str = "") -> QLabel:
    """Qt would take a name such as <b> for markup. `role` is its name in a style sheet."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setObjectName(role)
    return label
