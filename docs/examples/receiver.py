"""Print the commands of `flickerlab run telepresence --udp 127.0.0.1:5005`."""

import json
import socket
import sys

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
    receiver.bind(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 5005))
    while True:
        message = json.loads(receiver.recv(4096))
        print(message["sequence"], message["command"], flush=True)
