// What a drag or an arrow key means in the phase plane, along a single variable's axis, and round a phase's circle.

import {traceArrow} from "appd/paint"
import {shiftInSpace} from "appd/space"

const KEY_SHARE = 0.05  // of the view or of the period, for an arrow key
const HUB = 10  // pixels; this near the circle's centre, the pointer has no clear direction
const SPIRAL = 10  // pixels that the arc widens in a turn, so that a second turn does not hide the first
const ARROWHEAD = 14  // pixels
const TURN = 2 * Math.PI

/**
 * @typedef {[number, number]} Point  In pixels, from the top left corner of the plot.
 * @typedef {{width: number, height: number, sx: number, sy: number}} Extent  A plot's size, and its pixels per unit.
 * @typedef {object} Drag
 * @property {(to: Point) => void} move  Follows the pointer.
 * @property {() => number} length  The length of the arrow or arc, in pixels.
 * @property {() => number[]} shift  How far it moves the plotted variables, in their own units.
 * @property {(pen: CanvasRenderingContext2D) => void} trace  Adds the arrow or arc to the pen's path.
 */

/**
 * Begin a drag that shifts the population along an arrow. If `level`, only its horizontal part counts.
 * @param {Point} from
 * @param {Extent} view
 * @param {boolean} level
 * @returns {Drag}
 */
function straightDrag([x, y], view, level) {
  let across = 0, down = 0
  return {
    move(to) { [across, down] = [to[0] - x, level ? 0 : to[1] - y] },
    length: () => Math.hypot(across, down),
    shift: () => [across / view.sx, down / view.sy],
    trace: (pen) => traceArrow(pen, x, y, x + across, y + down, ARROWHEAD),
  }
}

/**
 * Begin a drag that turns the population as far as the pointer turns about the centre. Anticlockwise is forward.
 * @param {Point} from
 * @param {Extent} view
 * @param {number} period
 * @returns {Drag}
 */
function turningDrag(from, {width, height}, period) {
  let bearing = NaN, angle = 0, radius = 0

  /** @param {Point} to */
  function move(to) {
    const [right, up] = [to[0] - width / 2, height / 2 - to[1]]
    if (Math.hypot(right, up) < HUB) return
    const next = Math.atan2(up, right), step = next - bearing
    if (!Number.isNaN(step)) angle += step - TURN * Math.round(step / TURN)
    bearing = next
    radius = Math.hypot(right, up)
  }

  /**
   * Return the point of the arc that lies this angle behind the pointer.
   * @param {number} behind
   * @returns {Point}
   */
  function pointAt(behind) {
    const distance = Math.max(radius - SPIRAL * behind / TURN, 0), direction = bearing - Math.sign(angle) * behind
    return [width / 2 + distance * Math.cos(direction), height / 2 - distance * Math.sin(direction)]
  }

  /** @param {CanvasRenderingContext2D} pen */
  function trace(pen) {
    const step = 0.04
    for (let behind = Math.abs(angle); behind > step; behind -= step) pen.lineTo(...pointAt(behind))
    pen.lineTo(...pointAt(0))
    traceArrow(pen, ...pointAt(step), ...pointAt(0), ARROWHEAD)
  }

  move(from)
  return {move, trace, length: () => Math.abs(angle) * radius, shift: () => [period * angle / TURN, 0]}
}

/**
 * Turn a move in the plot's coordinates into a shift. A shift adds the same to every cell, so along a logarithmic axis
 * it is the amount that moves the population's middle that far.
 * @param {Page} page
 * @param {number[]} move
 * @returns {number[]}
 */
function asShift({state, sight}, move) {
  const {log_axes: logs, layers, turn, box} = state.frame.plots[0]
  if (turn) return shiftInSpace(move, sight.turn ?? turn, box)
  return move.map((by, side) => {
    if (!logs?.[side]) return by
    const middle = layers.find((/** @type {{name: string}} */ {name}) => name === "middle")
    return middle ? 10 ** middle.data["xy"[side]][0] * (10 ** by - 1) : 0
  })
}

/**
 * Begin the kind of drag that suits the plot in view.
 * @param {Page} page
 * @param {Point} from
 * @returns {Drag}
 */
export function beginDrag(page, from) {
  const {state, viewOf} = page, {variables} = state.model, view = viewOf("plane")
  if (state.frame.plots[0].round) return turningDrag(from, view, variables[0].period)
  const drag = straightDrag(from, view, variables.length === 1)
  return {...drag, shift: () => asShift(page, drag.shift())}
}

/**
 * Return the shift for an arrow key. A single variable grows with Right and with Up, as a slider does.
 * @param {Page} page
 * @param {number[]} direction  To the right and downward.
 * @returns {number[]}
 */
export function keyShift(page, [across, down]) {
  const {state, viewOf} = page, {variables} = state.model, {width, height, sx, sy} = viewOf("plane"), [plot] = state.frame.plots
  if (variables.length > 1) return asShift(page, [KEY_SHARE * across * width / sx, KEY_SHARE * down * height / sy])
  return asShift(page, [KEY_SHARE * (across - down) * (plot.round ? variables[0].period : width / sx), 0])
}
