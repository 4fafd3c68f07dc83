// Place the boxes that tell the values under the pointer.

const GAP = 14  // pixels between the pointer and the box

/**
 * Put a box beside a point of its holder, on the side with more room. Where neither has enough, it goes above or below.
 * @param {HTMLElement} tip
 * @param {HTMLElement} holder
 * @param {number} x
 * @param {number} y
 */
export function placeTip(tip, holder, x, y) {
  const {offsetWidth: width, offsetHeight: height} = tip, {clientWidth, clientHeight} = holder
  const beside = x > clientWidth / 2 ? x - GAP - width : x + GAP
  const left = Math.max(0, Math.min(beside, clientWidth - width))
  const top = left === beside ? y - height / 2 : y > clientHeight / 2 ? y - GAP - height : y + GAP
  Object.assign(tip.style, {left: `${left}px`, top: `${Math.max(0, Math.min(top, clientHeight - height))}px`})
}
