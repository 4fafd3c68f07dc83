"""Walk the page's main path in WebKit and in Firefox. Only `make test-browsers` collects this file."""

import base64
import contextlib
import io
import re
import shutil
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys

from tests.support.browser import COMPILE_MS, PANEL, ROOT, serve

PICTURES = ROOT / "screenshots"
QUIET_FIREFOX = {
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.region.network.url": "",
    "datareporting.policy.dataSubmissionEnabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
    "network.proxy.allow_bypass": False,
    "network.proxy.failover_direct": False,
    "network.trr.mode": 5,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}

# The list outlasts a reload.
NOTE_ERRORS = """{
    window.errorsSoFar = () => JSON.parse(sessionStorage.getItem("errors") ?? "[]")
    const note = (error) => sessionStorage.setItem("errors", JSON.stringify([...errorsSoFar(), String(error)]))
    addEventListener("error", ({message, target}) => note(message ?? `not loaded: ${target.src ?? target.href}`), true)
    addEventListener("unhandledrejection", ({reason}) => note(reason))
    console.error = (...parts) => note(parts.join(" "))
}"""

# This finds the first element in sight that has the selector and the text, in any shadow root.
FIND = """
    const [selector, text] = arguments
    const within = (root) => [...root.querySelectorAll("*")].flatMap(
        (each) => each.shadowRoot ? [each, ...within(each.shadowRoot)] : each)
    return within(document).find((each) => each.matches(selector) && each.getClientRects().length
        && (text === null || each.textContent.trim() === text))
"""


def program(*names):
    """Selenium is given every path, so that it looks for nothing and downloads nothing."""
    for name in names:
        if path := shutil.which(name):
            return str(Path(path).absolute())
    raise FileNotFoundError(f"no {names[0]}: run `make test-browsers`")


def webkit(proxy):
    options = webdriver.WebKitGTKOptions()
    options.binary_location = program("MiniBrowser", *Path("/usr/lib").glob("*/webkit2gtk-4.*/MiniBrowser"))
    options.add_argument("--automation")
    options.set_capability("proxy", proxy)
    return webdriver.WebKitGTK(options, webdriver.WebKitGTKService(program("WebKitWebDriver")))


def firefox(proxy):
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox")
    options.preferences.update(QUIET_FIREFOX)
    options.set_capability("proxy", proxy)
    driver = program("geckodriver", ROOT / ".geckodriver/bin/geckodriver")
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


def wait(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return found


class Window:
    """This is a browser's window, as a user sees and works it."""

    def __init__(self, driver, name):
        self.driver, self.name = driver, name

    def find(self, selector, text=None):
        return wait(lambda: self.driver.execute_script(FIND, selector, text), text or selector)

    def text(self, selector):
        return self.find(selector).get_property("textContent")

    def click(self, selector, text=None):
        ActionChains(self.driver, duration=0).click(self.find(selector, text)).perform()

    def press(self, keys):
        ActionChains(self.driver).send_keys(keys).perform()

    def drag(self, selector, start, end):
        """The pointer goes from one share of the element's width to another."""
        target = self.find(selector)
        start, end = (round((share - 0.5) * target.rect["width"]) for share in (start, end))
        actions = ActionChains(self.driver, duration=0).move_to_element_with_offset(target, start, 0)
        actions.click_and_hold().move_by_offset(end - start, 0).release().perform()

    def value(self, parameter):
        return float(self.find(f"[data-name={parameter}] label input").get_property("value"))

    def clock(self):
        shown = re.search(r"t = ([\d.]+)", self.text("#clock"))
        return float(shown[1]) if shown else 0

    def run_on(self, span):
        goal = self.clock() + span
        wait(lambda: self.clock() > goal, f"t = {goal}", COMPILE_MS / 1000)

    def pause(self):
        """Return the time at which the clock stands still."""
        self.click("button", "Pause")
        self.find("button", "Play")

        def is_still():
            before = self.clock()
            time.sleep(1)
            return self.clock() == before

        wait(is_still, "the clock to stop")
        return self.clock()

    def glow(self):
        """Return the share of the plane that has the density's warm colours on the screen."""
        box = self.driver.execute_script("return arguments[0].getBoundingClientRect()", self.find("#plane canvas"))
        screen = Image.open(io.BytesIO(self.driver.get_screenshot_as_png())).convert("RGB")
        plane = np.asarray(screen.crop([box[side] for side in ("left", "top", "right", "bottom")]), int)
        return (plane[..., 0] > plane[..., 1] + 40).mean()

    def marks(self):
        """Count the dashed grey lines that cross the mean's trace."""
        script = "return [arguments[0].toDataURL(), getComputedStyle(arguments[0]).getPropertyValue('--muted')]"
        address, grey = self.driver.execute_script(script, self.find("#mean canvas"))
        pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGBA"), int)
        is_grey = (np.abs(pixels[..., :3] - ImageColor.getrgb(grey.strip())).max(axis=2) < 12) & (pixels[..., 3] > 60)
        is_line = is_grey.mean(axis=0) > 0.2
        return np.count_nonzero(np.diff(is_line.astype(int), prepend=0) == 1)

    def photograph(self, subject):
        PICTURES.mkdir(exist_ok=True)
        self.driver.save_screenshot(PICTURES / f"{self.name}-{subject}.png")

    def errors(self):
        return self.driver.execute_script("return errorsSoFar()")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """WebKit's driver can neither read the console nor add a script, so the server adds one to every page."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "errors.js").write_text(NOTE_ERRORS)
    (folder / "setup.py").write_text("import panel\npanel.config.js_files['errors'] = '/test/errors.js'")
    command = [*PANEL, "--setup", str(folder / "setup.py"), "--static-dirs", f"test={folder}"]
    with serve(folder / "log", command) as server:
        yield server


@pytest.fixture(params=[webkit, firefox])
def window(request, tmp_path, monkeypatch):
    for name in ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("MOZ_REMOTE_SETTINGS_DEVTOOLS", "1")  # or Firefox ignores services.settings.server
    with contextlib.ExitStack() as stack:
        # A request for any other host goes to this port, which is held and never listens.
        nowhere = stack.enter_context(socket.socket())
        nowhere.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{nowhere.getsockname()[1]}"
        proxy = {"proxyType": "manual", "httpProxy": address, "sslProxy": address, "noProxy": ["127.0.0.1"]}
        driver = stack.enter_context(request.param(proxy))
        driver.set_window_size(1366, 900)
        window = Window(driver, request.param.__name__)
        yield window
        window.photograph("end")


def test_the_main_path(server, window):
    window.driver.get(server.url)
    window.run_on(2)
    wait(lambda: window.glow() > 0.002, "the plane to be painted")
    assert window.marks() == 0

    noise = window.value("k")
    window.drag("[type=range][aria-label='Noise k']", 0.22, 0.7)
    wait(window.marks, "a mark on the traces")
    window.run_on(2)
    moment = window.pause()
    changed, marks = window.value("k"), window.marks()
    assert changed > noise
    window.photograph("paused")

    window.driver.refresh()
    wait(lambda: window.clock() == moment, f"the run to come back at t = {moment}")
    wait(lambda: window.marks() == marks, "the marks to come back")
    assert window.text("#play") == "Play"
    assert window.value("k") == changed

    coupling = window.value("alpha")
    window.drag("[type=range][aria-label='Coupling α']", 0.74, 0.3)
    wait(lambda: window.marks() > marks, "another mark")
    assert window.value("alpha") < coupling
    window.click("button", "Undo")
    wait(lambda: (window.value("alpha"), window.marks(), window.clock()) == (coupling, marks, moment), "Undo")
    assert window.value("k") == changed

    window.click("button", "Lessons")
    window.click("#lessons button")
    wait(lambda: "step 1 of" in window.text("#lesson-place"), "the lesson")
    window.press(Keys.PAGE_DOWN)
    wait(lambda: "step 2 of" in window.text("#lesson-place"), "the next step")
    window.photograph("lesson")

    window.click("button", "Explore")
    window.click("button", "Edit the model")
    editor = "[aria-label='Model file']"
    wait(lambda: "name = " in window.text(editor), "the model's text")
    window.click(editor)
    window.press(Keys.END + " # words typed here")
    wait(lambda: "# words typed here" in window.text(editor), "the typed text")

    assert window.errors() == []
    assert "Traceback" not in server.log.read_text()
