import assert from "node:assert/strict"
import {test} from "node:test"

import {steadyTop} from "appd/colors"
import {DensityImage} from "appd/density"
import {resolutionKeeper} from "appd/sharpness"
import {evenRanges, shiftInSpace} from "appd/space"
import {turned} from "appd/turning"

const one = (values) => Object.fromEntries(Object.entries(values).map(([key, value]) => [key, Float64Array.of(value)]))

test("a Gaussian of any width and slant is painted to 0.4 % of its peak, up to the edges", () => {
  for (const sd of [0.3, 2, 4.1, 5.9, 8.1, 17, 33, 70, 900]) {
    for (const correlation of [0, -0.7, 0.995]) {
      const image = new DensityImage(101, 64), [xx, xy, yy] = [4 * sd ** 2, 2 * correlation * sd ** 2, sd ** 2]
      image.paint([one({weight: 1, x: 97.2, y: 1.3, xx, xy, yy})], [[0, 101], [0, 64]], [false, false], [0.5, 0.5])
      const [a, c] = [xx + 0.25, yy + 0.25], determinant = a * c - xy ** 2
      for (let row = 0; row < 64; row++) {
        for (let column = 0; column < 101; column++) {
          const [dx, dy] = [column + 0.5 - 97.2, row + 0.5 - 1.3], mass = image.masses[image.rowStart(row) + column]
          const share = Math.exp(-(c * dx ** 2 - 2 * xy * dx * dy + a * dy ** 2) / determinant / 2)
          assert.ok(Math.abs(mass * 2 * Math.PI * Math.sqrt(determinant) - share) < 0.004, `${[sd, correlation, row, column]}`)
        }
      }
    }
  }
})

test("far, huge and undefined particles paint nothing", () => {
  for (const odd of [{x: 1e30}, {y: -1e300}, {xx: 1e60, yy: 1e60}, {x: NaN}, {xx: Infinity}]) {
    const mixture = one({weight: 1, x: 0, y: 0, xx: 1, xy: 0, yy: 1, ...odd})
    assert.equal(new DensityImage(20, 20).paint([mixture], [[-3, 3], [-3, 3]], [false, false], [0.5, 0.5]), 0)
  }
})

test("the resolution falls until a slow device keeps up, ignores a pause, and comes back", () => {
  const keeper = resolutionKeeper()
  const shareAfter = (milliseconds) => {
    for (let n = 0; n < 90; n++) keeper.took(n % 9 ? milliseconds * keeper.share() ** 2 : 500)
    return keeper.share()
  }
  assert.deepEqual([8, 40, 1000, 4].map(shareAfter), [1, 0.5, 0.25, 1])
})

test("a logarithmic scale waits out a brief dip of the peak, unless the view changes", () => {
  const top = steadyTop(), log = {log: true, patience: 5}
  const peaks = [[9, "a", 0], [1, "a", 4], [1, "a", 6], [9, "a", 7], [1, "b", 8]]
  assert.deepEqual(peaks.map(([peak, view, now]) => top(peak, log, view, now)), [10, 10, 1, 10, 1])
})

test("a turn wraps round, and stops straight above", () => {
  assert.deepEqual(turned([170, 80], [-30, 25]), [-160, 90])
})

test("a projection has one scale across and up", () => {
  assert.deepEqual(evenRanges([[0, 2], [0, 2]], {width: 200, height: 100}), [[-1, 3], [0, 2]])
})

test("a shift in space leaves alone the variable that points at the viewer", () => {
  assert.deepEqual(shiftInSpace([0.5, -1], [90, 0], [[0, 1], [0, 8], [-3, 3]]), [0, 2, -3])
})
