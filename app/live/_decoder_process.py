"""The process that decodes. It gets samples and the times of onsets, and never a label."""

from flickerlab.app._process import PARENT_GONE, Inbox, Pipe, drain, serve
from flickerlab.app.decoding._session import session_decoding


def _decode(parent: Pipe, inbox: Inbox) -> None:
    kind, session = inbox.get()
    if kind == PARENT_GONE:
        return
    decoding = session_decoding(session)
    if decoding is None:
        parent.send("idle")
        return
    selector = decoding.selector
    verdicts = selector.signal.verdicts
    parent.send("ready")
    while True:
        # Markers first: after a delay, a trial must be open before its samples go by.
        for kind, payload in sorted(drain(inbox, wait=1), key=lambda item: item[0] != "marker"):
            if kind == PARENT_GONE:
                return
            if kind == "ping":
                parent.send("pong")
            elif kind == "marker" and payload[0]["event"] == "onset":
                selector.watch(decoding.watch(*payload))
            elif kind == "marker" and payload[0]["event"] == "abort":
                selector.cancel(payload[0]["trial"])
            elif kind == "eeg":
                samples, stamps, arrived = payload
                for update in selector.push(samples, stamps):
                    parent.send("update", (update, arrived))
        if selector.signal.verdicts != verdicts:
            verdicts = selector.signal.verdicts
            parent.send("verdicts", verdicts)


def main() -> None:
    serve("decoder", _decode)
