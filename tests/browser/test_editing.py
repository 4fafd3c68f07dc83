"""The real page under real key presses: the editor, the boxes, and the keys after a control was used."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.pages import OWN

DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([text], name))
    $("#plots").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))
}"""


def edit(tab, text):
    tab.explore("Edit the model")
    tab.wait("page.editorText()")
    tab.box("Model file").fill(text)


def holds(tab, text):
    tab.wait(f"page.editorText() == {json.dumps(text)}")


@pytest.mark.parametrize(
    ("wrong", "right"),
    [('"-g*xx"', "x"), ('"-gg*x"', "g"), ("1e", "1"), ("soon", "0.25")],
    ids=["late in its line", "early in its line", "half a number", "the line's last word"],
)
def test_a_marked_mistake_is_retyped_key_by_key(tab, wrong, right):
    text = f"[parameters]\ng = 1\n[variables.x]\nrate = {wrong} # leak\ndiffusion = 0.1\n"
    text = text if wrong[0] == '"' else f'[variables.x]\nrate = "-x"\nscale = {wrong}\ndiffusion = 0.1\n'
    edit(tab, text)
    tab.page.keyboard.press("Control+Enter")
    expect(tab.page.locator("#source .mistake")).to_be_visible()
    marked = tab.page.locator("#source .wrong").all_inner_texts()
    first, last = tab.read("""(() => {
        const {from, to} = appdCodeMirror.EditorView.findFromDOM($(".cm-editor")).state.selection.main
        return [from, to]
    })()""")
    assert text[first:last] == "".join(marked)
    tab.page.keyboard.type(f"{right}77", delay=40)
    for _ in range(2):
        tab.page.keyboard.press("Backspace", delay=40)
    holds(tab, text[:first] + right + text[last:])


@pytest.mark.parametrize("how", ["Example", "Revert", "a dropped file"])
def test_text_that_was_replaced_comes_back(open_tab, how):
    def replace():
        if how == "a dropped file":
            tab.page.evaluate(DROP, ["leak.toml", OWN])
            expect(tab.page.locator("h1")).to_have_text("Leak")
        else:
            tab.click(how)
        expect(tab.page.get_by_text("Your text was replaced")).to_be_visible()
        assert tab.read("page.editorText()") != mine

    tab, mine = open_tab("?until=0.5"), "# half a thought"
    tab.type("Noise k", "0.3")
    edit(tab, mine)
    replace()
    undoable = tab.read("state.undoable")
    tab.page.keyboard.press("Control+z")
    holds(tab, mine)
    expect(tab.page.get_by_text("Your text was replaced")).to_be_hidden()
    assert tab.read("page.settled() && state.undoable") == undoable
    replace()
    tab.page.reload()
    tab.click("Bring it back")
    holds(tab, mine)


def test_a_box_shows_the_value_in_force_after_undo_and_after_a_refusal(tab):
    box, keyboard = tab.box("Noise k"), tab.page.keyboard
    for value in ("0.2", "0.3"):
        box.click(click_count=3)
        keyboard.type(f"{value}\n")
        tab.wait(f"state.values.k == {value}")
    keyboard.type("55")
    keyboard.press("Control+z")  # takes back the typing
    expect(box).to_have_value("0.3")
    keyboard.press("Control+z")  # takes back the change
    tab.wait("state.values.k == 0.2")
    keyboard.press("Control+Shift+z")
    expect(box).to_have_value("0.2")

    tab.unfold("Compare")
    tab.type("Number of cells", "lots")
    expect(tab.page.get_by_role("alert")).to_contain_text("“lots”")
    expect(tab.box("Number of cells")).to_have_value("10000")
    tab.click("Weights")
    expect(tab.page.get_by_role("alert")).to_be_hidden()


def test_a_slow_drag_is_one_act(open_tab):
    tab = open_tab()
    box, mouse = tab.page.get_by_role("slider", name="Noise k").bounding_box(), tab.page.mouse
    mouse.move(box["x"] + 0.22 * box["width"], box["y"] + 10)
    mouse.down()
    for share in (0.4, 0.6):
        mouse.move(box["x"] + share * box["width"], box["y"] + 10)
        tab.page.wait_for_timeout(1200)
    mouse.up()
    tab.click("Undo")
    expect(tab.box("Noise k")).to_have_value("0.1")
    expect(tab.page.locator("#undo")).to_be_disabled()
    expect(tab.page.locator("#undo")).to_be_visible()  # or one more click would land on its neighbour


@pytest.mark.parametrize("used", ["Model", "Method", "a menu that was only opened", "a box", "a slider"])
def test_the_keys_and_a_remote_work_after_a_control_was_used(open_tab, used):
    def use():
        if used == "a box":
            tab.type("Noise k", "0.2")
        elif used == "a slider":
            tab.drag_slider("Noise k", 0.22, 0.4)
        elif used == "a menu that was only opened":
            tab.page.get_by_role("combobox", name="Method").click()
            keyboard.press("Escape")
        else:
            tab.page.get_by_role("combobox", name=used, exact=True).focus()
            keyboard.press("ArrowDown")
        tab.wait("page.settled()")

    tab = open_tab()
    keyboard, running = tab.page.keyboard, "JSON.stringify([state.menus, state.values])"
    use()
    before = tab.read(running)
    for key in ("d", "PageDown", "PageUp", "Space"):
        keyboard.press(key)
    tab.wait("page.settled() && !state.playing")
    assert (tab.read(running), tab.read("page.theme()")) == (before, "dark")
    if used != "Model":  # which would end the lesson
        tab.go("?lesson=van_der_pol")
        use()
        keyboard.press("PageDown")
        expect(tab.page.get_by_text("step 2 of 4")).to_be_visible()


def test_enter_gives_no_pulse_and_a_copied_link_goes_with_its_step(open_tab):
    tab = open_tab("?lesson=van_der_pol")
    tab.unfold("Disturb")
    tab.type("To the value", "0.7")
    tab.type("For a time", "3")
    tab.click("Give the pulse")
    tab.wait("marks().labels.length")
    assert tab.link().count("pulse=") == 1
    tab.click("Share")
    tab.click("Copy link")
    expect(tab.page.locator("#link")).to_be_focused()
    tab.page.keyboard.press("d")
    assert tab.read("page.theme()") == "dark"
    tab.page.keyboard.press("PageDown")
    expect(tab.page.locator("#link")).to_be_hidden()
