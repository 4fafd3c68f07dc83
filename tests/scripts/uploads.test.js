import assert from "node:assert/strict"
import {test} from "node:test"

import {setUpUploads} from "appd/uploads"

import {makePage} from "./support/page.js"

const PART = 2 ** 21

function upload(content) {
  const page = makePage()
  setUpUploads(page)
  page.sendFile("cells.csv", content)
  return page
}

for (const [length, count] of [[0, 1], [5, 1], [PART, 1], [PART + 1, 2], [3 * PART, 3]]) {
  test(`${length} characters arrive whole in ${count} message(s)`, () => {
    const content = "abcdefg".repeat(Math.ceil(length / 7)).slice(0, length), page = upload(content)
    for (let obeyed = 1; obeyed < 6; obeyed++) page.publish({obeyed})
    const parts = page.sent.slice(0, -1), [command, name, rest, at] = page.sent.at(-1)
    assert.deepEqual(parts.map((each) => each.slice(0, 2)), Array.from({length: count - 1}, (_, n) => ["upload_part", n * PART]))
    assert.deepEqual([command, name, at], ["upload", "cells.csv", (count - 1) * PART])
    assert.ok(parts.map((each) => each[2]).join("") + rest === content)
  })
}

test("a part waits until every earlier command has been answered", () => {
  const page = upload("a".repeat(2 * PART + 1))
  page.busy = true
  page.publish({obeyed: 1})
  assert.equal(page.sent.length, 1)
  page.busy = false
  page.publish({obeyed: 2})
  assert.equal(page.sent.length, 2)
})

test("a new file replaces one that is on its way", () => {
  const page = upload("a".repeat(2 * PART))
  page.sendFile("model.toml", "b")
  page.publish({obeyed: 2})
  assert.deepEqual(page.sent.slice(1), [["upload", "model.toml", "b", 0]])
})

test("several files go one after the other", () => {
  const page = makePage()
  setUpUploads(page)
  page.sendFile("model.toml", "a", [{name: "weights.txt", content: "b"}])
  assert.equal(page.sent.length, 1)
  page.publish({obeyed: 1})
  assert.deepEqual(page.sent, [["upload", "model.toml", "a", 0], ["upload", "weights.txt", "b", 0]])
})
