"""Headless Chromium, driven through its debugging pipe, which opens no socket."""

import base64
import json
import os
import select
import shutil
import subprocess
import tempfile
from contextlib import contextmanager

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--remote-debugging-pipe",
]
_PATIENCE_S = 60


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._sent = process, b"", 0
        self._events, self._session = [], {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self._call(f"{domain}.enable")

    def open(self, path, width=1200, height=900):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)
        self._events.clear()
        self._call("Page.navigate", url=path.resolve().as_uri())
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._receive())
        self.evaluate("document.fonts.ready.then(() => 0)")

    def evaluate(self, expression):
        found = self._call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        return found["result"]["value"]

    def screenshot(self):
        return base64.b64decode(self._call("Page.captureScreenshot")["data"])

    @property
    def requests(self):
        """Every address that the page asked for, besides its embedded data."""
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]

    @property
    def console(self):
        return self._seen("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")

    def quit(self):
        self._session = {}
        self._send("Browser.close", {})

    def _seen(self, *methods):
        return [event["params"] for event in self._events if event.get("method") in methods]

    def _send(self, method, params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params} | self._session
        os.write(self._process.stdin.fileno(), json.dumps(message).encode() + b"\0")

    def _call(self, method, **params):
        self._send(method, params)
        while (message := self._receive()).get("id") != self._sent:
            self._events.append(message)
        return message["result"]

    def _receive(self):
        pipe = self._process.stdout.fileno()
        while b"\0" not in self._unread:
            ready = select.select([pipe], [], [], _PATIENCE_S)[0]
            if not ready or not (more := os.read(pipe, 1 << 20)):
                raise RuntimeError("Chromium stopped answering.")
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextmanager
def chromium():
    # Chromium does not start as root with its sandbox on.
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *_FLAGS, *as_root, f"--user-data-dir={profile}"]
        # It reads commands from descriptor 3, and answers on 4.
        wired = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command]
        with subprocess.Popen(wired, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                browser = Browser(process)
                yield browser
                browser.quit()
                process.wait(_PATIENCE_S)
            finally:
                process.kill()
