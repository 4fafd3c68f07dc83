"""Click, type and drag at random, as a restless class would."""

import random

from tests.support.browser import ROOT

TEXTS = (
    *("0", "1", "-1", "0.3", "2", "7", "40", "1e-5", "1e9", "-1e30", "1e308", "1e-320", "nan", "inf", "", " ", "−0,5"),
    *("0:1:3", "1,2", "1:0:2:log", "1e-3:1e3:4:log", "0:1:999", "<b>x</b>", "`", "μ", "😀", "9" * 400),
)
EDITS = (*TEXTS, "\n", "*", "^2", '"', "[", "sqrt(", "/0", "#", "*t")
KEYS = (*"srdp", "Space", "Enter", "Escape", "Tab", "PageDown", "PageUp", "ArrowLeft", "ArrowUp", "Home", "End")
FILES = ("tests/format_1/run.nc", "tests/format_1/model.toml", "assets/lessons/clusters.toml", "README.md", "LICENSE")
# A control that a pointer can reach, from an open menu if there is one.
PICK = """(share) => {
    const reachable = (control) => {
        const {left, top, width, height} = control.getBoundingClientRect()
        return !control.disabled && control.contains(page.root.elementFromPoint(left + width / 2, top + height / 2))
    }
    const kinds = "button, input, select, [contenteditable], summary, .plot"
    const all = [...($(":popover-open") ?? page.root).querySelectorAll(kinds)].filter(reachable)
    return all[Math.floor(share * all.length)] ?? document.body
}"""
DESCRIBE = "(control) => [control.type ?? control.className, control.options?.length, control.getBoundingClientRect()]"


class Monkey:
    def __init__(self, tab, seed):
        self.tab, self.page, self.random = tab, tab.page, random.Random(seed)
        self.page.on("filechooser", lambda chooser: chooser.set_files(ROOT / self.random.choice(FILES)))

    def act(self):
        chance = self.random.random()
        if chance < 0.1:
            self.page.keyboard.press(self.random.choice(KEYS))
        elif chance < 0.11:
            self.page.set_viewport_size({"width": self.random.choice([390, 900, 1366, 1366]), "height": 768})
        elif chance < 0.16:
            self.page.mouse.wheel(0, self.random.uniform(-1500, 1500))
        else:
            control = self.page.evaluate_handle(PICK, self.random.random())
            self._use(control, *control.evaluate(DESCRIBE))
            control.dispose()

    def _spot(self, box):
        return box["x"] + self.random.random() * box["width"], box["y"] + self.random.random() * box["height"]

    def _use(self, control, kind, options, box):
        if options:
            choose = "(menu, n) => { menu.selectedIndex = n; menu.dispatchEvent(new Event('change', {bubbles: true})) }"
            control.evaluate(choose, self.random.randrange(options))
        elif kind == "range" or "plot" in kind:
            self.tab.drag(self._spot(box), self._spot(box))
        else:
            self.page.mouse.click(*self._spot(box))
        if kind == "text":
            self.page.keyboard.press("ControlOrMeta+a")
            self.page.keyboard.insert_text(self.random.choice(TEXTS))
            self.page.keyboard.press("Enter")
        elif "cm-content" in kind:
            self.page.keyboard.insert_text(self.random.choice(EDITS))
            self.page.keyboard.press("Control+Enter")

    def leave(self):
        """The page must still work afterwards."""
        self.page.evaluate("location.hash = 'model=van_der_pol&k=0.123&until=0.5'")
        self.tab.wait("state.values.k == 0.123 && clock() == 0.5")
