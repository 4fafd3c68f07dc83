// Let a swipe or the wheel scroll the page, where a slider or the plane would otherwise take it.

const SLOP = 8  // pixels that a finger moves before its direction is clear

/**
 * Hold back a slider's new value until the touch proves to be a tap or a horizontal drag.
 * A browser moves the slider as soon as a finger lands on it, even if the finger goes on to scroll.
 * @param {Page} page
 */
function guardSliders({root}) {
  /** @type {{slider: HTMLInputElement, x: number, y: number, before: string, wanted: string} | null} */
  let held = null

  /** @param {string[]} kinds  The events that tell the slider's listeners of its value. */
  function release(kinds) {
    if (!held) return
    const {slider, before, wanted} = held
    held = null
    if (wanted === before) return
    slider.value = wanted
    for (const kind of kinds) slider.dispatchEvent(new Event(kind, {bubbles: true}))
  }

  /** @param {Event} event */
  function holdBack(event) {
    if (!held || event.target !== held.slider) return
    event.stopImmediatePropagation()
    if (event.type === "input") held.wanted = held.slider.value
    held.slider.value = held.before
  }

  /** @param {Event} event */
  function begin(event) {
    const {target: slider, pointerType, clientX: x, clientY: y} = /** @type {PointerEvent} */ (event)
    const guarded = pointerType !== "mouse" && slider instanceof HTMLInputElement && slider.type === "range"
    held = guarded ? {slider, x, y, before: slider.value, wanted: slider.value} : null
  }

  /** @param {Event} event */
  function follow(event) {
    const {clientX, clientY} = /** @type {PointerEvent} */ (event)
    if (held && Math.abs(clientX - held.x) > Math.max(SLOP, Math.abs(clientY - held.y))) release(["input"])
  }

  // A touch that scrolls has no pointerup. The slider's last events come after the touch's own listeners.
  function forget() {
    const ended = held
    setTimeout(() => { if (held === ended) held = null })
  }

  root.addEventListener("pointerdown", begin, true)
  root.addEventListener("pointermove", follow, true)
  root.addEventListener("pointerup", () => release(["input", "change"]), true)
  for (const kind of ["input", "change"]) root.addEventListener(kind, holdBack, true)
  for (const kind of ["touchend", "touchcancel"]) root.addEventListener(kind, forget, true)
}

/**
 * Make the wheel zoom only together with Ctrl, wherever there is something for it to scroll.
 * @param {Page} page
 */
function shareWheel(page) {
  const scroller = page.byId("scroller"), zoom = page.figures.plane.toolbar.active_scroll
  page.byId("plane").addEventListener("wheel", () => {
    const scrolls = !page.alone || window !== window.top || scroller.scrollHeight > scroller.clientHeight
    zoom.modifiers = scrolls ? {ctrl: true} : {}
  }, {capture: true, passive: true})
}

/**
 * Bring each new step of a lesson to the top of a phone's screen, where its plots have the most room under it.
 * @param {Page} page
 */
function followLesson({byId, on, state}) {
  let shown = ""
  on("lesson", () => {
    const step = state.lesson ? `${state.lesson.lesson} ${state.lesson.index}` : "", scroller = byId("scroller")
    if (step && step !== shown) scroller.scrollTop += byId("lesson").getBoundingClientRect().top - scroller.getBoundingClientRect().top
    shown = step
  })
}

/** @param {Page} page */
export function setUpScrolling(page) {
  guardSliders(page)
  shareWheel(page)
  followLesson(page)
}
