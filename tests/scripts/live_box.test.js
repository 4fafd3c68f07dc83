import assert from "node:assert/strict"
import {test} from "node:test"

import {liveBox} from "appd/live_box"

import {fire, makePage, press, type} from "./support/page.js"

function openBox() {
  const page = makePage(`<input id="box">`), box = page.byId("box"), entered = [], heard = []
  const show = liveBox(box, (text) => entered.push(text))
  page.root.addEventListener("keydown", ({key}) => heard.push(key))
  show("1")
  return {box, show, entered, heard}
}

test("a new value does not replace what is being typed, but does once that is entered", () => {
  const {box, show, entered} = openBox()
  type(box, "2.")
  show("3")
  assert.equal(box.value, "2.")
  fire(box, "change")
  show("2")
  assert.deepEqual([entered, box.value], [["2."], "2"])
})

for (const [name, abandon] of Object.entries({
  Escape: (box) => press(box, "Escape"),
  "Ctrl+Z": (box) => press(box, "z", {ctrlKey: true}),
  "leaving the box": (box) => fire(box, "blur"),
})) {
  test(`${name} brings back the newest value in force, and does nothing else`, () => {
    const {box, show, entered, heard} = openBox()
    type(box, "2")
    show("3")
    abandon(box)
    assert.deepEqual([box.value, entered, heard], ["3", [], []])
  })
}

test("Ctrl+Z is the page's when nothing is being typed, and never the browser's", () => {
  const {box, heard} = openBox()
  press(box, "z", {ctrlKey: true})
  assert.deepEqual(heard, ["z"])
  assert.deepEqual(["historyUndo", "insertText"].map((inputType) => fire(box, "beforeinput", {inputType}).defaultPrevented), [true, false])
})

test("Enter on the value in force ends the typing, although no change event comes", () => {
  const {box, show} = openBox()
  type(box, "1")
  press(box, "Enter")
  show("4")
  assert.equal(box.value, "4")
})
