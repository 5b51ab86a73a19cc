"""Print the commands of `flickerlab run telepresence --udp 127.0.0.1:5005`, or of a speller."""

import json
import socket
import sys

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
    receiver.bind(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 5005))
    run, text = None, ""
    while True:
        message = json.loads(receiver.recv(4096))
        print(message["sequence"], message["command"], flush=True)
        if message["run"] != run:
            run, text = message["run"], ""
        if "insert" in message:  # from a speller
            text = text[: len(text) - message["erase"]] + message["insert"]
            print("Text:", text, flush=True)
