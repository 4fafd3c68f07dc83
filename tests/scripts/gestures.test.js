import assert from "node:assert/strict"
import {test} from "node:test"

import {beginDrag, keyShift} from "appd/gestures"

const VIEW = {width: 400, height: 200, sx: 100, sy: -50}  // y grows upward, and pixels downward
const pageOf = (variables, round) => ({state: {model: {variables}, frame: {plots: [{round}]}}, viewOf: () => VIEW})
const PLANE = pageOf([{}, {}], false), LINE = pageOf([{}], false), CIRCLE = pageOf([{period: 24}], true)

function assertNear(actual, expected) {
  assert.ok(expected.every((value, n) => Math.abs(actual[n] - value) < 1e-9), `${actual} is not ${expected}`)
}

const onCircle = (turns) => [200 + 80 * Math.cos(2 * Math.PI * turns), 100 - 80 * Math.sin(2 * Math.PI * turns)]

function dragged(page, from, ...points) {
  const drag = beginDrag(page, from)
  for (const point of points) drag.move(point)
  return drag
}

test("a drag in the plane shifts both variables, in their own units", () => {
  const drag = dragged(PLANE, [10, 100], [300, 0], [40, 60])
  assertNear([...drag.shift(), drag.length()], [0.3, 0.8, 50])
})

test("only the horizontal part of a drag shifts a single variable", () => {
  const drag = dragged(LINE, [50, 100], [20, 60])
  assertNear([...drag.shift(), drag.length()], [-0.3, 0, 30])
})

test("an anticlockwise drag advances a phase, and a clockwise one delays it", () => {
  assertNear(dragged(CIRCLE, onCircle(0), onCircle(0.25)).shift(), [6, 0])
  assertNear(dragged(CIRCLE, onCircle(0), onCircle(-0.25)).shift(), [-6, 0])
})

test("a turn is counted through the angle's branch cut, and beyond a whole period", () => {
  const drag = dragged(CIRCLE, ...[0.4, 0.6, 0.9, 1.3, 1.65].map(onCircle))
  assertNear([...drag.shift(), drag.length()], [30, 0, 1.25 * 2 * Math.PI * 80])
})

test("the pointer has no direction near the centre", () => {
  assertNear(dragged(CIRCLE, [201, 100], [200, 95], onCircle(0.5), onCircle(0.75)).shift(), [6, 0])
})

test("the arc spirals outward from where the drag began to the pointer", () => {
  const path = [], pen = {lineTo: (...point) => path.push(point), moveTo() {}}
  dragged(CIRCLE, ...[0, 0.25, 0.5].map(onCircle)).trace(pen)
  assertNear(path[0], [275, 100])
  assertNear(path.at(-3), onCircle(0.5))  // the last two are the arrow's head
})

test("an arrow key shifts by a twentieth of the view or of the period", () => {
  assertNear(keyShift(PLANE, [1, 0]), [0.2, 0])
  assertNear(keyShift(PLANE, [0, -1]), [0, 0.2])
  for (const forward of [[1, 0], [0, -1]]) assertNear(keyShift(LINE, forward), [0.2, 0])
  assertNear(keyShift(CIRCLE, [0, 1]), [-1.2, 0])
})
