import assert from "node:assert/strict"
import {test} from "node:test"
import {setTimeout as wait} from "node:timers/promises"

import {setUpScrolling} from "appd/scrolling"

import {fire, makePage, sized, type} from "./support/page.js"

function openPage() {
  const zoom = {}, heard = []
  const page = makePage(
    `<div id="scroller"><div id="lesson"></div><div id="plane"></div><input type="range" id="slider" value="10"></div>`,
    {figures: {plane: {toolbar: {active_scroll: zoom}}}})
  const slider = page.byId("slider")
  for (const kind of ["input", "change"]) slider.addEventListener(kind, () => heard.push(`${kind} ${slider.value}`))
  setUpScrolling(page)
  return {page, zoom, slider, heard}
}

// The browser moves a slider as soon as a pointer lands on it.
function land(slider, pointerType) {
  fire(slider, "pointerdown", {pointerType, clientX: 100, clientY: 100})
  type(slider, "70")
}

test("a mouse moves a slider at once", () => {
  const {slider, heard} = openPage()
  land(slider, "mouse")
  assert.deepEqual(heard, ["input 70"])
})

test("a tap moves a slider when the finger lifts", () => {
  const {slider, heard} = openPage()
  land(slider, "touch")
  assert.deepEqual([heard, slider.value], [[], "10"])
  fire(slider, "pointerup")
  assert.deepEqual(heard, ["input 70", "change 70"])
})

test("a horizontal drag moves a slider once its direction is clear", () => {
  const {slider, heard} = openPage()
  land(slider, "touch")
  fire(slider, "pointermove", {clientX: 105, clientY: 100})
  assert.deepEqual(heard, [])
  fire(slider, "pointermove", {clientX: 120, clientY: 105})
  type(slider, "80")
  assert.deepEqual(heard, ["input 70", "input 80"])
})

test("a swipe that scrolls leaves a slider as it was, and free for the keyboard", async () => {
  const {slider, heard} = openPage()
  land(slider, "touch")
  fire(slider, "pointermove", {clientX: 120, clientY: 160})
  fire(slider, "touchend")
  fire(slider, "change")
  assert.deepEqual([heard, slider.value], [[], "10"])
  await wait(5)
  type(slider, "11")
  assert.deepEqual(heard, ["input 11"])
})

test("the wheel zooms without Ctrl only where there is nothing to scroll", () => {
  const {page, zoom} = openPage()
  for (const [alone, scrollHeight, modifiers] of [[true, 500, {}], [true, 900, {ctrl: true}], [false, 500, {ctrl: true}]]) {
    page.alone = alone
    sized(page.byId("scroller"), {scrollHeight, clientHeight: 500})
    fire(page.byId("plane"), "wheel")
    assert.deepEqual(zoom.modifiers, modifiers)
  }
})

test("a lesson is scrolled to once for each new step", () => {
  const {page} = openPage()
  page.byId("lesson").getBoundingClientRect = () => ({top: 40})
  const tops = [{index: 0}, {index: 0}, {index: 1}, null].map((lesson) => {
    page.publish({lesson})
    return page.byId("scroller").scrollTop
  })
  assert.deepEqual(tops, [40, 40, 80, 80])
})
