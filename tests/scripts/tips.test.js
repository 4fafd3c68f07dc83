import assert from "node:assert/strict"
import {test} from "node:test"

import {placeTip} from "appd/tips"

// The box is 100 by 40 pixels, and its holder is 200 high.
function placed(clientWidth, x, y) {
  const tip = {offsetWidth: 100, offsetHeight: 40, style: {}}
  placeTip(tip, {clientWidth, clientHeight: 200}, x, y)
  return [tip.style.left, tip.style.top].map(parseFloat)
}

test("a box goes on the side of the pointer that has more room", () => {
  assert.deepEqual([placed(400, 50, 100), placed(400, 350, 100)], [[64, 80], [236, 80]])
})

test("a box stays inside its holder and never covers the pointer", () => {
  for (const width of [120, 200, 400]) {
    for (let x = 0; x <= width; x += 10) {
      for (let y = 0; y <= 200; y += 10) {
        const [left, top] = placed(width, x, y), where = `at ${x}, ${y} in a width of ${width}`
        assert.ok(left >= 0 && left + 100 <= width && top >= 0 && top + 40 <= 200, where)
        assert.ok(x < left || x > left + 100 || y < top || y > top + 40, where)
      }
    }
  }
})
