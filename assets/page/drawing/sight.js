// How the user sees the plane: its layers, its colour scale and its turn. These change at once, and the server is told.

import {allowTurning} from "appd/turning"

/** @param {Page} page */
export function setUpSight(page) {
  const {byId, on, repaint, root, sendLatest, settled, state} = page
  const holder = /** @type {HTMLElement} */ (byId("plane").querySelector(".plot"))

  /** @param {Partial<Page["sight"]>} changes */
  function see(changes) {
    page.sight = {...page.sight, ...changes}
    holder.classList.toggle("turning", Boolean(page.sight.turn))
    repaint()
  }

  // While a command is on its way, the server's choices are older than the user's.
  for (const part of ["switches", "view", "obeyed"]) {
    on(part, () => {
      if (!settled() || !state.view) return
      const {layer: layers, scale} = state.switches.on, wanted = {layers, log: scale.includes("log"), turn: state.view.turn}
      if (JSON.stringify(wanted) !== JSON.stringify(page.sight)) see(wanted)
    })
  }

  root.addEventListener("click", ({target}) => {
    const control = /** @type {HTMLElement} */ (target).closest("[data-do=layer], [data-do=scale]")
    if (!control) return
    const {value, dataset} = /** @type {HTMLInputElement} */ (control), {layers} = page.sight
    if (dataset.do === "scale") see({log: value === "log"})
    else see({layers: layers.includes(value) ? layers.filter((each) => each !== value) : [...layers, value]})
    for (const button of /** @type {NodeListOf<HTMLButtonElement>} */ (byId("plane").querySelectorAll("button[aria-pressed]:enabled"))) {
      const isOn = button.dataset.do === "scale" ? (button.value === "log") === page.sight.log : page.sight.layers.includes(button.value)
      button.setAttribute("aria-pressed", String(isOn))
    }
  })

  // A finger has no Shift key, so it shifts the population while Disturb is open.
  page.turnsView = (event) => {
    const isPointer = event instanceof PointerEvent
    const disturbs = event.shiftKey || (isPointer && event.pointerType === "touch" && byId("disturb").hasAttribute("open"))
    return Boolean(page.sight.turn) && !disturbs && !(isPointer && page.figures.plane.toolbar.gestures.pan.active)
  }

  allowTurning(holder, (event) => page.turnsView(event) ? page.sight.turn : null, (turn) => {
    see({turn})
    sendLatest(["turn"], ...turn)
  }, page.signal)
}
