import assert from "node:assert/strict"
import {test} from "node:test"

import {beginDrag, keyShift} from "appd/gestures"
import {allowLogTicks, logLabels, logTicks, traceBentEllipse, traceBentSegment} from "appd/log_axes"

const VIEW = {width: 400, height: 200, sx: 100, sy: -50, x: (x) => x, y: (y) => y, log: [true, false]}
const near = (actual, expected) => assert.ok(expected.every((value, n) => Math.abs(actual[n] - value) < 1e-9), `${actual} is not ${expected}`)

function traced(trace, data) {
  const path = []
  trace({lineTo: (...point) => path.push(point)}, data, 0, VIEW)
  return [0, 1].flatMap((side) => [Math.min, Math.max].map((end) => end(...path.map((point) => point[side]))))
}

test("ticks are round at any zoom", () => {
  const labels = (low, high) => logLabels(logTicks(low, high, 6)).join(" ")
  assert.equal(labels(-0.3, 5.3), "10⁰ 10¹ 10² 10³ 10⁴ 10⁵")
  assert.equal(labels(-13, 0), "10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰")
  assert.equal(labels(-2, 2), "0.01 0.1 1 10 100")
  assert.equal(labels(-7, -6), "1e−7 2e−7 5e−7 1e−6")
  assert.equal(labels(0, 0.3), "1 1.2 1.4 1.6 1.8")
})

test("an axis has its linear ticks again when its variable does", () => {
  let isLog = true
  const axis = {ticker: {get_ticks_no_defaults: () => ({major: [0.5]})}, formatter: {doFormat: (ticks) => ticks.map(String)}}
  allowLogTicks(axis, () => isLog)
  const labels = () => axis.formatter.doFormat(axis.ticker.get_ticks_no_defaults(0, 2, 0, 3).major)
  assert.deepEqual(labels(), ["1", "10", "100"])
  isLog = false
  assert.deepEqual(labels(), ["0.5"])
})

test("an ellipse and an eigenvector reach one standard deviation to either side, or leave the plot at zero", () => {
  const ellipse = (share) => ({x: [2], y: [5], major_x: [share / Math.LN10], major_y: [0], minor_x: [0], minor_y: [1]})
  near(traced(traceBentEllipse, ellipse(0.9)), [1, Math.log10(190), 4, 6])
  near(traced(traceBentSegment, {x: [2], y: [5], dx: [0.9 / Math.LN10], dy: [1]}), [1, Math.log10(190), 4, 6])
  near(traced(traceBentEllipse, ellipse(3)), [-10, Math.log10(400), 4, 6])
})

test("a drag along a logarithmic axis moves the population's middle by as many decades", () => {
  const plot = {log_axes: [true, false], layers: [{name: "middle", data: {x: [2], y: [0]}}]}
  const page = {state: {model: {variables: [{}, {}]}, frame: {plots: [plot]}}, viewOf: () => VIEW}
  const drag = beginDrag(page, [300, 100])
  drag.move([100, 50])
  near(drag.shift(), [1 - 100, 1])
  near(keyShift(page, [1, 0]), [100 * 10 ** 0.2 - 100, 0])
})
