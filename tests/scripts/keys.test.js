import assert from "node:assert/strict"
import {test} from "node:test"

import {setUpKeys} from "appd/keys"

import {fire, makePage, press, type} from "./support/page.js"

function openPage() {
  const page = makePage(`
    <input type="checkbox" id="dark"><input type="checkbox" id="presenting"><input type="range" id="slider">
    <input id="box"><input id="live" data-live><button id="button"></button><select id="menu"></select><div id="editor"></div>`)
  page.byId("editor").isContentEditable = true
  setUpKeys(page)
  // Return the commands that a key gives while this control has the focus.
  const commands = (id, key, modifiers) => {
    press(page.byId(id), key, modifiers)
    return page.sent.splice(0).map((command) => command.join(" "))
  }
  return {page, commands}
}

test("the page's keys work in either case, and not with a modifier", () => {
  const {page, commands} = openPage()
  assert.deepEqual([" ", "s", "R", "x", "constructor"].flatMap((key) => commands("frame", key)), ["play", "step", "restart"])
  for (const modifier of ["ctrlKey", "metaKey", "altKey"]) assert.deepEqual(commands("frame", "r", {[modifier]: true}), [])
  commands("frame", "d")
  assert.deepEqual([page.byId("dark").checked, page.byId("presenting").checked], [true, false])
})

test("a box keeps its keys until Enter, and again once the user types in it", () => {
  const {page, commands} = openPage()
  assert.deepEqual(commands("box", "s"), [])
  commands("box", "Enter")
  assert.deepEqual(commands("box", "s"), ["step"])
  type(page.byId("box"), "1")
  assert.deepEqual(commands("box", "s"), [])
})

test("a menu keeps the space bar until it has been used, and again once it has lost the focus", () => {
  const {page, commands} = openPage()
  assert.deepEqual(commands("menu", " "), [])
  fire(page.byId("menu"), "input")
  assert.deepEqual(commands("menu", " "), ["play"])
  fire(page.byId("menu"), "focusout")
  assert.deepEqual(commands("menu", " "), [])
})

test("a letter does not choose another entry of a closed menu, but an arrow key does", () => {
  const menu = openPage().page.byId("menu")
  assert.deepEqual(["k", "ArrowDown"].map((key) => press(menu, key).defaultPrevented), [true, false])
})

test("a button keeps the focus after a key, and gives it up after a click of the pointer", () => {
  const {page, commands} = openPage(), button = page.byId("button")
  button.focus()
  assert.deepEqual(commands("button", " "), [])
  button.click()
  assert.equal(page.root.activeElement.id, "button")
  fire(button, "pointerdown")
  button.click()
  assert.equal(page.root.activeElement.id, "frame")
})

test("Page Up and Page Down step through a lesson, and never move a slider", () => {
  const {page, commands} = openPage()
  assert.deepEqual(["frame", "slider"].map((id) => press(page.byId(id), "PageDown").defaultPrevented), [false, true])
  assert.deepEqual(page.sent, [])
  page.state.lesson = {}
  assert.deepEqual([...commands("box", "PageDown"), ...commands("slider", "PageUp")], ["lesson_step 1", "lesson_step -1"])
  assert.deepEqual(commands("editor", "PageDown"), [])
})

test("Ctrl+Z undoes an act, except where text has an undo of its own", () => {
  const {commands} = openPage()
  assert.deepEqual(["frame", "live", "box", "editor"].map((id) => commands(id, "z", {ctrlKey: true})), [["undo"], ["undo"], [], []])
  assert.deepEqual(commands("frame", "z", {metaKey: true}), ["undo"])
  assert.deepEqual(commands("frame", "Z", {ctrlKey: true, shiftKey: true}), [])
})

test("a notebook around the dashboard hears only the keys that come with Ctrl", (context) => {
  const {commands} = openPage(), heard = []
  document.body.onkeydown = ({key}) => heard.push(key)
  context.after(() => { document.body.onkeydown = null })
  commands("frame", "d")
  commands("frame", "s", {ctrlKey: true})
  assert.deepEqual(heard, ["s"])
})

test("a key outside the dashboard counts only when it is alone in its window", (context) => {
  const {page} = openPage()
  document.body.onkeydown = page.windowListeners.keydown
  context.after(() => { document.body.onkeydown = null })
  press(document.body, "r")
  page.alone = true
  press(document.body, "s")
  assert.deepEqual(page.sent, [["step"]])
})
