import assert from "node:assert/strict"
import {test} from "node:test"

import {setUpExports} from "appd/exports"

import {fire, makePage} from "./support/page.js"

function covered(state) {
  const page = makePage(`<div id="share">${["moment", "run", "table", "saved"].map((name) => `<p id="covers-${name}"></p>`).join("")}</div>`, {state})
  setUpExports(page)
  fire(page.byId("share"), "beforetoggle")
  return [...page.byId("share").children].map(({textContent}) => textContent)
}

test("the Share menu gives each file's stretch of a long run that has been rewound", () => {
  assert.deepEqual(covered({model: {timeUnit: "ms"}, frame: {readings: {goal: 70.00000001, latest: 90, firstRecord: 20}}}), [
    "At t = 70 ms",
    "From t = 0 to 90 ms",
    "From t = 20 to 90 ms, which is all that the page keeps",
    "From t = 20 to 70 ms, to carry on from there",
  ])
})

test("a table that is whole has no remark, and a time without a unit has no space", () => {
  assert.equal(covered({model: {timeUnit: ""}, frame: {readings: {goal: 5, latest: 5, firstRecord: 0}}})[2], "From t = 0 to 5")
})

test("the menu can be opened before the first frame", () => {
  assert.deepEqual(covered({}), ["", "", "", ""])
})
