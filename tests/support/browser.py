"""Serve the real page on loopback, and drive it in Chromium."""

import base64
import contextlib
import io
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # a request elsewhere is noted, and goes nowhere
BROWSERS = ("chromium-headless-shell", "chromium")  # the first opens a tab in half the time
COMPILE_MS = 180_000
PANEL = (sys.executable, "-m", "panel", "serve", "app")
APPD = (sys.executable, "-m", "appd_core")
PLAYING_FRAMES = 4  # a run that only plays is drawn this many times more rarely
# Whether the drawn frame shows the last command's run, at the moment that it is to reach.
DRAWN = "page.settled() && !isBehind(state) && state.frame.readings.time == state.frame.readings.goal"


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]
    log: Path
    port: int


def chromium_path(playwright):
    """CHROMIUM, or else one on the PATH, or else Playwright's own."""
    candidates = [os.environ.get("CHROMIUM"), *map(shutil.which, BROWSERS), playwright.chromium.executable_path]
    for path in candidates:
        if path and Path(path).exists():
            return path
    raise FileNotFoundError("no Chromium: run `make browser`, or set CHROMIUM to its path")


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(playwright), args=[*QUIET, "--disable-gpu"])


def panel_after(statement):
    """Return the command `panel serve app`, in a process that runs this statement first."""
    code = f"import os, sys, bokeh, panel.command; {statement}; panel.command.main()"
    return [sys.executable, "-c", code, "serve", "app"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def end(process):
    """With the processes that it started."""
    family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.terminate()
    for child in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


@contextlib.contextmanager
def serve(log, command=PANEL, port=0, folder=ROOT, **environment):
    port = port or free_port()
    command = [*command, "--address", "127.0.0.1", "--port", str(port)]
    command += ["--allow-websocket-origin", f"127.0.0.1:{port}"] * ("serve" in command and "appd_core" not in command)
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + COMPILE_MS / 1000
        while "app running at" not in log.read_text():
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the server did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield Server(f"http://127.0.0.1:{port}/app", server, log, port)
    finally:
        end(server)


class Tab:
    """In the JavaScript given to `read` and `wait`, `state` is what the server has told the first dashboard,
    and `$` finds an element in it. `use(n)` turns to another.

    It draws a frame at most every `frame_ms`, and more rarely while its runs only play. Drawing takes most of a
    playing tab's processor time.
    """

    def __init__(self, browser, url, width=1366, height=768, frame_ms=100, **options):
        self.page = page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.set_default_timeout(COMPILE_MS)
        self.faults = []
        origin = "/".join(url.split("/")[:3])
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or self.faults.append(sent.url))
        page.add_init_script("""
            Object.assign(window, {state: {}, dashboards: []})
            addEventListener("appd-dashboard", ({detail}) => { if (detail && dashboards.push(detail) === 1) use(0) })
            window.use = (n) => { Object.assign(window, {page: dashboards[n], state: dashboards[n].state}) }
            window.$ = (selector) => page.root.querySelector(selector)
            window.clock = () => state.frame?.readings.time
            window.isBehind = ({frame, serial}) => !frame || frame.readings.serial < serial
            window.plot = (name) => state.frame?.plots.find((each) => each.name === name)
            window.layer = (inside, name) => plot(inside)?.layers.find((each) => each.name === name)
            window.marks = () => state.frame.plots[1].layers.find((each) => each.name === "marks")
        """)
        page.add_init_script(f"""{{
            const request = requestAnimationFrame
            const isAwaited = () => dashboards.every(({{state}}) => !state.playing)
                || dashboards.some(({{state}}) => isBehind(state) || !state.frame.readings.time)
            let drawn = 0
            function inTurn(draw) {{
                const wait = drawn + {frame_ms} * (isAwaited() ? 1 : {PLAYING_FRAMES}) - performance.now()
                if (wait > 0) return setTimeout(inTurn, Math.min(wait, {frame_ms} / 2), draw)
                drawn = performance.now()
                return request(draw)
            }}
            window.requestAnimationFrame = (work) => work.name === "draw" ? inTurn(work) : request(work)
        }}""")
        page.goto(url)

    def read(self, expression):
        return self.page.evaluate(expression)

    def array(self, plot, layer, key):
        return np.array(self.read(f"Array.from(layer('{plot}', '{layer}').data.{key})"))

    def pixels(self, plot):
        """What is painted, as rows of RGBA."""
        address = self.read(f"$('#{plot} canvas').toDataURL()")
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGBA"), int)

    def violations(self):
        """Of the rules for accessibility, as axe-core finds them."""
        found = Axe().run(self.page).response["violations"]
        return [(each["id"], node["html"][:120]) for each in found for node in each["nodes"]]

    def point(self, x, y):
        """Where this point of the plane is in the window."""
        return self.read(f"""() => {{
            const {{left, top}} = $("#plane canvas").getBoundingClientRect()
            const view = page.viewOf("plane")
            return [left + view.x({x}), top + view.y({y})]
        }}""")

    def wait(self, condition):
        """Wait until the condition has a true value, and return a handle to that value."""
        return self.page.wait_for_function(condition, polling=20)

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def unfold(self, label):
        self.page.locator("summary", has_text=label).click()

    def tick(self, *labels):
        self.click("Show")
        for label in labels:
            self.page.get_by_role("checkbox", name=label, exact=True).click()
        self.page.keyboard.press("Escape")

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).select_option(label=option)

    def box(self, label):
        return self.page.get_by_role("textbox", name=label)

    def type(self, label, text):
        self.box(label).fill(text)
        self.page.keyboard.press("Enter")

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def drag_slider(self, label, start, end):
        """From one share of its length to another."""
        box = self.page.get_by_role("slider", name=label).bounding_box()
        self.drag(*((box["x"] + share * box["width"], box["y"] + box["height"] / 2) for share in (start, end)))

    def explore(self, label):
        self.click("Explore")
        self.click(label)

    def upload(self, path):
        self.click("Explore")
        with self.page.expect_file_chooser() as chooser:
            self.click("Open a file…")
        chooser.value.set_files(path)

    def link(self):
        self.click("Share")
        self.click("Copy link")
        self.page.locator("#link").wait_for()
        link = self.page.locator("#link").input_value()
        self.page.keyboard.press("Escape")
        return link.partition("/app")[2]

    def download(self, label, menu="Share"):
        if menu:
            self.click(menu)
        with self.page.expect_download() as download:
            self.click(label)
        return download.value

    def settle(self):
        """Wait until the frame of the last command is drawn and no more frames come, and return the time."""
        self.wait(DRAWN)
        return self.quiet()

    def quiet(self):
        """Wait until no more frames come, and return the time."""
        frames = None
        while frames != (frames := self.read("state.frame.number")):
            self.page.wait_for_timeout(600)
        return self.read("clock()")

    def go(self, link):
        """As a link that is typed into the address bar of this tab does."""
        self.page.evaluate("link => { window.before = state.frame.number; page.send('open', link) }", link)
        self.wait("page.settled() && state.runLink !== null && state.frame.number > before")

    def pause(self):
        self.click("Pause")
        return self.ended()

    def pause_when(self, condition):
        """Press Pause from within the page, so that a busy computer cannot let the run get much further."""
        self.wait(f"({condition}) && ($('#play').click(), true)")
        return self.ended()

    def ended(self):
        self.wait("state.playing === false")
        return self.settle()
