"""Serve the real page on loopback, and drive it in Chromium."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parent.parent
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
COMPILE_MS = 180_000


def chromium_path(playwright):
    """CHROMIUM, or else one on the PATH, or else Playwright's own."""
    candidates = [os.environ.get("CHROMIUM"), shutil.which("chromium"), playwright.chromium.executable_path]
    for path in candidates:
        if path and Path(path).exists():
            return path
    raise FileNotFoundError("no Chromium: run `make browser`, or set CHROMIUM to its path")


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(playwright), args=[*QUIET, "--disable-gpu"])


@contextlib.contextmanager
def serve(log, **environment):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "panel", "serve", "app", "--address", "127.0.0.1", "--port", str(port)]
    command += ["--allow-websocket-origin", f"127.0.0.1:{port}"]
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=ROOT, env=os.environ | environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 60
        while "app running at" not in log.read_text():
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the server did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield f"http://127.0.0.1:{port}/app"
    finally:
        server.terminate()
        server.wait()


class Tab:
    """In the JavaScript given to `read` and `wait`, `named(name)` is the Bokeh model of that name."""

    def __init__(self, browser, url):
        self.page = page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.faults = []
        origin = url.removesuffix("app")
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or self.faults.append(sent.url))
        page.add_init_script("""
            window.named = (name) => window.Bokeh?.documents[0]?.get_model_by_name(name)
            window.clock = () => Number(named("sent")?.tags[1]?.match(/t = ([0-9.]+)/)[1])
        """)
        page.goto(url)

    def read(self, expression):
        return self.page.evaluate(expression)

    def wait(self, condition):
        self.page.wait_for_function(condition, timeout=COMPILE_MS, polling=20)

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)

    def type(self, label, text):
        self.page.get_by_label(label).fill(text)
        self.page.keyboard.press("Enter")

    def drag_slider(self, parameter, pixels):
        handle = self.page.locator(f".parameter-{parameter} .noUi-handle")
        handle.hover()
        box = handle.bounding_box()
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + pixels, box["y"], steps=4)
        self.page.mouse.up()

    def settle(self):
        """Wait until no more frames come, and return the time."""
        frames = None
        while frames != (frames := self.read("named('sent').tags[0]")):
            self.page.wait_for_timeout(700)
        return self.read("clock()")

    def pause(self):
        self.click("Pause")
        self.page.get_by_role("button", name="Play").wait_for()
        return self.settle()
