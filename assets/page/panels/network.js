// Choose a network's node by a click on its row, and keep the controls for networks out of other models' sight.

const PLOTS = ["nodes", "matrix"]

/** @param {Page} page */
export function setUpNetwork(page) {
  const {byId, on, root, send, state} = page

  on("model", (/** @type {{nodes: (string | number)[]}} */ {nodes}) => {
    byId("node-field").hidden = byId("to-all-nodes").hidden = !nodes.length
    for (const name of PLOTS) root.querySelector(`label:has([data-do=trace][value=${name}])`)?.toggleAttribute("hidden", !nodes.length)
  })

  for (const name of PLOTS) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(name).querySelector("canvas"))
    canvas.addEventListener("click", ({offsetY}) => {
      const count = state.model.nodes.length, row = Math.floor(count * (1 - offsetY / canvas.clientHeight))
      send("node", String(Math.min(Math.max(row, 0), count - 1)))
    })
  }
}
