// Show the run's start until its first frame comes, which takes a while if the engine is yet to be compiled.

import {drawChart} from "appd/chart"
import {element} from "appd/dom"
import {frameReader} from "appd/frames"
import {sharpPainter} from "appd/sharpness"

/** @param {Page} page */
export function setUpPreview({byId, color, on, state, zoom}) {
  const canvas = element("canvas", {id: "preview", role: "img", "aria-label": "The start of the run"})
  /** @type {Plot} */
  let plot

  function draw() {
    if (!canvas.isConnected) return
    const moment = {turn: plot.turn, switches: /** @type {Painting} */ (plot.painting), time: 0, playing: false}
    drawChart(canvas, plot, color, zoom(), (pen, view) => { sharpPainter(draw)(pen, plot, view, moment) })
  }

  on("preview", async (packed) => {
    [plot] = (await frameReader()(new Uint8Array(packed))).plots
    if (!state.frame) byId("plane").querySelector(".plot")?.append(canvas)
    draw()
  })
  on("looks", draw)
  on("frame", () => canvas.remove())
  new ResizeObserver(draw).observe(canvas)
}
