// Turn a view of three variables, by a drag or with the arrow keys.

const DEGREES_PER_PIXEL = 0.4, KEY_DEGREES = 10
/** @type {Record<string, number[]>} */
const KEYS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}

/**
 * Return the turn after the cube's front has been pulled this many degrees to the right and downward.
 * @param {number[]} turn
 * @param {number[]} pull
 */
export function turned([around, above], [right, down]) {
  const next = around - right
  return [next - 360 * Math.round(next / 360), Math.min(Math.max(above + down, -90), 90)].map((each) => Math.round(10 * each) / 10)
}

/**
 * Let the user turn the view in this element. `turnFor` gives the present turn, or null if the event means something else.
 * @param {HTMLElement} target
 * @param {(event: PointerEvent | KeyboardEvent) => number[] | null} turnFor
 * @param {(turn: number[]) => void} setTurn
 * @param {AbortSignal} [signal]
 */
export function allowTurning(target, turnFor, setTurn, signal) {
  /** @type {{turn: number[], x: number, y: number} | null} */
  let grip = null
  const options = {capture: true, signal}

  target.addEventListener("pointerdown", (event) => {
    const turn = event.isPrimary && event.button === 0 && turnFor(event)
    grip = turn ? {turn, x: event.clientX, y: event.clientY} : null
  }, options)
  window.addEventListener("pointermove", ({clientX, clientY}) => {
    if (grip) setTurn(turned(grip.turn, [clientX - grip.x, clientY - grip.y].map((pixels) => pixels * DEGREES_PER_PIXEL)))
  }, options)
  for (const kind of ["pointerup", "pointercancel"]) window.addEventListener(kind, () => { grip = null }, options)

  target.addEventListener("keydown", (event) => {
    const turn = Object.hasOwn(KEYS, event.key) && event.composedPath()[0] === target && !event.altKey && turnFor(event)
    if (!turn) return
    event.preventDefault()
    setTurn(turned(turn, KEYS[event.key].map((sign) => sign * KEY_DEGREES)))
  }, options)
}
