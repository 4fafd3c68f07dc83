import assert from "node:assert/strict"
import {test} from "node:test"

import {fillField, formText, setUpForms} from "appd/forms"

import {fire, makePage, type} from "./support/page.js"

function openForms() {
  const page = makePage(`
    <form id="sweep-form">
      <select name="down"><option>k</option><option value="">Nothing</option></select>
      <input name="down-values" value="1,2"><input type="checkbox" name="with-cells">
    </form>
    <form id="instrument-form">
      <select name="what"><option>pulse:k</option><option>shift:x</option></select><input name="lasting" value="3">
      <select name="measure"><option>synchrony</option><option>model.R</option></select>
    </form>`)
  setUpForms(page)
  page.publish({model: {}, forms: {}})
  const lastSent = () => [page.sent.at(-1)[0], ...page.sent.at(-1).slice(1).map((text) => JSON.parse(text))]
  return {page, lastSent, field: (name) => page.root.querySelector(`[name=${name}]`)}
}

test("a form is one JSON object of texts by name, with its disabled fields and unticked boxes", () => {
  const {page, field} = openForms(), fields = page.byId("sweep-form").elements
  Object.assign(field("down-values"), {disabled: true, value: 'a;"b"'})
  assert.deepEqual(JSON.parse(formText(fields)), {down: "k", "down-values": 'a;"b"', "with-cells": ""})
  fillField(field("with-cells"), "yes")
  assert.equal(JSON.parse(formText(fields))["with-cells"], "on")
})

test("only the fields that differ from the model's suggestions are sent", () => {
  const {field, lastSent} = openForms()
  type(field("lasting"), "5")
  assert.deepEqual(lastSent(), ["form", {lasting: "5"}])
})

test("a field that the server knows is sent even when it is back at its suggestion", () => {
  const {page, field, lastSent} = openForms()
  page.publish({forms: {lasting: "5"}})
  type(field("lasting"), "3")
  assert.deepEqual(lastSent(), ["form", {lasting: "3"}])
})

test("a menu is sent once, with the fields that its own script fills in", () => {
  const {page, field, lastSent} = openForms()
  field("what").onchange = () => { field("lasting").value = "" }
  type(field("what"), "shift:x")
  fire(field("what"), "change")
  assert.deepEqual([page.sent.length, lastSent()], [1, ["form", {what: "shift:x", lasting: ""}]])
})

test("the server's texts fill the forms, and the suggestions come back when they go", () => {
  const {page, field} = openForms()
  const shown = () => [field("with-cells").checked, field("down-values").disabled, field("lasting").disabled]
  page.publish({forms: {down: "", "with-cells": "on", what: "shift:x"}})
  assert.deepEqual(shown(), [true, true, true])
  page.publish({forms: {}})
  assert.deepEqual(shown(), [false, false, false])
})

test("a link's population number is chosen in the menu of measures, with or without its prefix", () => {
  for (const measure of ["R", "model.R"]) {
    const {page, field} = openForms()
    page.publish({forms: {measure}})
    assert.equal(field("measure").value, "model.R")
  }
})

test("an older text from the server does not replace what is being typed", () => {
  const {page, field} = openForms()
  type(field("lasting"), "55")
  page.busy = true
  page.publish({forms: {lasting: "5"}})
  assert.equal(field("lasting").value, "55")
  page.busy = false
  page.publish({obeyed: 2})
  assert.equal(field("lasting").value, "5")
})
