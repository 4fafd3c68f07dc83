// Paint the population at the screen's resolution, or coarser while it moves faster than the device can follow.

import {paint} from "appd/paint"
import {populationPainter} from "appd/population"
import {rangesOf} from "appd/space"

const SHARES = [1, 0.7, 0.5, 0.35, 0.25]  // of the screen's pixels along each axis
const LONGEST_MS = 12, SHORTEST_MS = 5  // for a moving picture; a finer share takes up to twice as long
const JUDGED = 9  // pictures, whose median time counts, so that one pause of the browser changes nothing
const STILL_MS = 200  // after which a picture that has stopped is painted in full

/**
 * Return an object whose `share` of the resolution follows the times, in milliseconds, that it is told.
 */
export function resolutionKeeper() {
  let level = 0
  /** @type {number[]} */
  let times = []
  return {
    share: () => SHARES[level],
    /** @param {number} milliseconds */
    took(milliseconds) {
      if (times.push(milliseconds) < JUDGED) return
      const median = times.sort((a, b) => a - b)[JUDGED >> 1]
      level = Math.min(Math.max(level + Number(median > LONGEST_MS) - Number(median < SHORTEST_MS), 0), SHARES.length - 1)
      times = []
    },
  }
}

/**
 * Return a function that paints a plot of the population, and gives the flat layers and the colour scale that it used.
 * It calls `repaint` when a coarse picture has stood still.
 * @param {() => void} repaint
 */
export function sharpPainter(repaint) {
  const flatten = populationPainter(), resolution = resolutionKeeper()
  /** @type {{layers: Layer[], key: string, flat: ReturnType<typeof flatten>} | null} */
  let last = null
  let scene = "", changedAt = -Infinity, isMoving = false, timer = 0

  function settle() {
    isMoving = false
    repaint()
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Plot} plot
   * @param {PlotView} view
   * @param {{turn: number[] | null, switches: {layers: string[], log: boolean}, time: number, playing: boolean}} moment
   */
  return (pen, plot, view, {turn, switches, time, playing}) => {
    const began = performance.now(), ranges = rangesOf(view), isNew = scene !== (scene = String([time, turn, ranges]))
    if (isNew) {
      isMoving = playing || began - changedAt < STILL_MS
      changedAt = began
      clearTimeout(timer)
    }
    const share = isMoving ? resolution.share() : 1
    if (share < 1) {
      clearTimeout(timer)
      timer = setTimeout(settle, playing ? 5 * STILL_MS : STILL_MS)
    }
    const pixels = [view.width, view.height].map((size) => Math.max(Math.round(share * Math.floor(size * devicePixelRatio)), 1))
    const key = JSON.stringify([scene, pixels, switches])
    if (last?.layers !== plot.layers || last.key !== key) {
      last = {layers: plot.layers, key, flat: flatten(plot, {ranges, pixels, turn, switches, color: view.color}, time)}
    }
    const {layers} = last.flat, images = Number(layers[0]?.choice === "" && layers[0].name === "density")
    paint(pen, layers.slice(0, images), view)
    if (isNew && isMoving && images) resolution.took(performance.now() - began)
    paint(pen, layers.slice(images), view)
    return last.flat
  }
}
