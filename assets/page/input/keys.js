// The keys of the whole dashboard, which a presenter's remote sends too.

/**
 * A control keeps a key only while the user is working in it. Once a menu or a box has been used, the keys are the page's.
 * @param {Page} page
 */
export function setUpKeys(page) {
  const {root, byId, listen, send, state} = page
  /** @type {Record<string, () => void>} */
  const KEYS = {
    " ": () => send("play"),
    s: () => send("step"),
    r: () => send("restart"),
    d: () => byId("dark").click(),
    p: () => byId("presenting").click(),
    pagedown: () => state.lesson && send("lesson_step", 1),
    pageup: () => state.lesson && send("lesson_step", -1),
  }
  const frame = byId("frame")
  let byPointer = false
  /** @type {EventTarget | null} The menu or box that has the focus and has done its job. */
  let used = null

  root.addEventListener("pointerdown", ({target}) => {
    byPointer = true
    used = target instanceof HTMLSelectElement ? target : null
  }, true)
  root.addEventListener("focusout", ({target}) => { if (used === target) used = null })
  root.addEventListener("input", ({target}) => {
    if (target instanceof HTMLSelectElement) used = target
    else if (target === used) used = null
  })

  // Or the space bar would press the button again, when the user means to pause.
  root.addEventListener("click", () => {
    if (byPointer && root.activeElement?.matches("button, summary, [type=checkbox]")) frame.focus({preventScroll: true})
  })

  /**
   * Tell whether the focused control needs this key for itself.
   * @param {HTMLElement} target
   * @param {string} key
   */
  function isItsOwn(target, key) {
    if (target.isContentEditable || target.matches("option")) return true
    if (key.startsWith("page")) return !state.lesson && !target.matches("select, [type=range]")
    if (target.matches("input:not([type], [readonly])")) return target !== used
    return key === " " && target !== used && target.matches("select, button, summary, [type=checkbox]")
  }

  /** @param {KeyboardEvent} event */
  function onKey(event) {
    const key = event.key.toLowerCase(), target = /** @type {HTMLElement} */ (event.composedPath()[0])
    byPointer = false
    if (key === "enter" && target.matches("input")) used = target
    if (event.ctrlKey || event.metaKey || event.altKey) {
      const hasOwnUndo = target.isContentEditable || target.matches("input:not([type], [data-live])")
      if (key !== "z" || event.shiftKey || event.altKey || hasOwnUndo) return
      event.preventDefault()
      send("undo")
    } else if (!isItsOwn(target, key)) {
      // A letter would make a closed menu jump to another entry, and so begin another run.
      if (Object.hasOwn(KEYS, key) || (key.length === 1 && target.matches("select"))) event.preventDefault()
      if (Object.hasOwn(KEYS, key)) KEYS[key]()
    }
  }

  // The keys are the dashboard's while it has the focus, and always if it is alone. A notebook must not act on them too.
  frame.addEventListener("keydown", (event) => {
    onKey(event)
    if (!event.ctrlKey && !event.metaKey) event.stopPropagation()
  })
  listen("keydown", (/** @type {KeyboardEvent} */ event) => page.alone && event.target === document.body && onKey(event))
}
