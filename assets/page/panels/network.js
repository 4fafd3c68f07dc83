// Name a network's rows, choose a node by a click on one, and keep the controls for networks out of other models' sight.

import {nameSpacing} from "appd/chart"
import {setText} from "appd/dom"

const PLOTS = ["nodes", "matrix"]

/** @param {Page} page */
export function setUpNetwork(page) {
  const {byId, on, root, send, state} = page

  on("model", (/** @type {{nodes: (string | number)[]}} */ {nodes}) => {
    byId("node-field").hidden = byId("to-all-nodes").hidden = !nodes.length
    for (const name of PLOTS) root.querySelector(`label:has([data-do=trace][value=${name}])`)?.toggleAttribute("hidden", !nodes.length)
  })

  on("nodeValues", (/** @type {string} */ text) => {
    byId("node-values").hidden = !text
    setText(byId("node-values"), `But ${text}`)
  })

  page.afterPainting.push((name, _pen, view) => {
    const plot = PLOTS.includes(name) && state.frame.plots.find((/** @type {{name: string}} */ each) => each.name === name)
    for (const [side, names] of plot ? plot.tick_names.entries() : []) {
      const [axis] = page.figures[name][side ? "left" : "below"], spacing = nameSpacing(names, view, side)
      axis.ticker.setv({min_interval: spacing, max_interval: spacing || null})
      axis.setv({major_label_overrides: new Map(names.entries())})
    }
  })

  for (const name of PLOTS) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(name).querySelector("canvas"))
    canvas.addEventListener("click", ({offsetY}) => {
      const count = state.model.nodes.length, row = Math.floor(count * (1 - offsetY / canvas.clientHeight))
      send("node", String(Math.min(Math.max(row, 0), count - 1)))
    })
  }
}
