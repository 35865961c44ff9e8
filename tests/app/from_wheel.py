"""Run by install.sh: an installed page serves its own files, and answers a form."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from websockets.sync.client import connect

GUESSES = {"question": "plain", "measured": "a-number", "sd": "10", "effect": "3"}

command = [Path(sys.executable).with_name("designplanner"), "app", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().split()[-1]
        for name in ("", "page.js", "page.css"):
            assert build_opener(ProxyHandler({})).open(address + name, timeout=60).read()
        with connect(f"ws{address.removeprefix('http')}websocket/", proxy=None) as socket:
            form = {"plan_form": {"revision": 0, "typed": GUESSES}}
            socket.send(json.dumps({"method": "init", "data": form}))
            while "351 participants" not in socket.recv(timeout=60):
                pass
    finally:
        server.send_signal(signal.SIGINT)
print("The page runs from the wheel")
