// Paint a plot's Gaussians as a density, ellipses, eigenvectors and dots, as appd_core/_view/layers/painting.py does.

import {mixed, shadesOf, steadyTop} from "appd/colors"
import {DensityImage, PARTICLE_BLUR} from "appd/density"
import {cellShapes, drawnRows, eigenvectors, particleShapes} from "appd/glyphs"
import {mixtureOf} from "appd/mixtures"
import {projected, projection} from "appd/space"

const CELL_BLUR = 1 / 160  // of the view
const PLAIN = {width: 1, opacity: 1, dashed: false, legend: "", labels: [], choice: ""}

/**
 * @typedef {import("appd/mixtures").Mixture} Mixture
 * @typedef {object} Sight  How a plot is seen.
 * @property {number[][]} ranges  Across and up, in the plot's coordinates.
 * @property {number[]} pixels  The density's columns and rows.
 * @property {number[] | null} turn
 * @property {{layers: string[], log: boolean}} switches
 * @property {(name: string) => string} color
 */

/**
 * Return the standard deviations of three variables in their own units, for the particles with these indices.
 * @param {Layer} layer
 * @param {number[]} rows
 * @param {number[][]} box
 */
function widthsInSpace({data}, rows, box) {
  return Object.fromEntries(box.map(([low, high], axis) => {
    const side = "xyz"[axis], factors = [..."xyz"].map((other) => data[side + other]).filter(Boolean)
    return [`sd_${side}`, Float64Array.from(rows, (n) => Math.hypot(...factors.map((each) => each[n])) * (high - low) / 2)]
  }))
}

/**
 * Return the layers that show one group's particles or cells one by one.
 * @type {(layer: Layer, mixture: Mixture, image: DensityImage, plot: Plot, painting: Painting, ranges: number[][]) => Layer[]}
 */
function glyphLayers(layer, mixture, image, {log_axes: logs, box}, {units, layers}, ranges) {
  const rows = drawnRows(mixture, logs), own = {...PLAIN, color: layer.color}
  const dots = {...own, name: "weights", kind: "dots", choice: "weights"}
  if (!layer.data.xx) return [{...dots, data: cellShapes(mixture, rows, logs)}]
  const data = particleShapes(mixture, rows, image, {ranges, logs, units})
  const axes = layers.includes("eigenvectors") ? eigenvectors(data, ranges) : [], line = {...own, kind: "segments", choice: "eigenvectors"}
  return [
    {...own, name: "particles", kind: "ellipses", data: {...data, ...widthsInSpace(layer, rows, box)}, opacity: 0},  // for tooltips
    {...own, name: "ellipses", kind: "ellipses", data, choice: "ellipses"},
    ...axes.map((each) => ({...line, name: "backing", data: each, color: "plane", width: 2.8})),
    ...axes.map((each, n) => {
      const name = n ? "minor" : "major"
      return {...line, name, data: each, color: layer.color === "particle" ? name : layer.color, width: 1.4}
    }),
    {...dots, data},
  ]
}

/**
 * Return a function that gives a plot's flat layers, and its colour scale. It keeps that steady from frame to frame.
 * @returns {(plot: Plot, sight: Sight, now: number) => {layers: Layer[], colors: Plot["colors"]}}
 */
export function populationPainter() {
  const topFor = steadyTop()
  /** @type {Map<string, DensityImage>} By the group's colour. */
  const images = new Map()

  /** @type {(color: string, pixels: number[]) => DensityImage} */
  function imageFor(color, [columns, rows]) {
    const kept = images.get(color), image = kept?.columns === columns && kept.rows === rows ? kept : new DensityImage(columns, rows)
    images.set(color, image)
    return image
  }

  return (plot, {ranges, pixels, turn, switches, color}, now) => {
    /** @param {Layer[]} all */
    const chosen = (all) => all.filter(({choice}) => !choice || switches.layers.includes(choice))
    if (!plot.painting) return {layers: chosen(plot.layers), colors: switches.layers.includes("density") ? plot.colors : null}
    const painting = {...plot.painting, ...switches}, matrix = projection(turn)
    const mixtures = new Map(plot.layers.filter(({kind}) => kind === "gaussians").map((each) => [each, mixtureOf(each.data, matrix)]))
    const groups = [...Map.groupBy(mixtures, ([layer]) => layer.color)].map(([name, parts]) => {
      const image = imageFor(name, pixels), blur = pixels.map((count) => parts[0][0].data.xx ? PARTICLE_BLUR : Math.max(CELL_BLUR * count, PARTICLE_BLUR))
      return {name, image, peak: image.paint(parts.map(([, mixture]) => mixture), ranges, plot.log_axes, blur)}
    })
    const layers = plot.layers.flatMap((layer) => {
      const mixture = mixtures.get(layer)
      if (!mixture) return projected(layer, matrix, ranges)
      return layer.name === "mixture" ? glyphLayers(layer, mixture, imageFor(layer.color, pixels), plot, painting, ranges) : []
    })
    if (!groups.length || !switches.layers.includes("density")) return {layers: chosen(layers), colors: null}

    const area = ranges.reduce((product, [low, high], side) => product * (high - low) / pixels[side], 1)  // of a pixel
    const top = topFor(Math.max(...groups.map(({peak}) => peak)) / area, painting, String([plot.x_label, plot.y_label, ranges]), now)
    const shades = groups.map(({image}) => shadesOf(image, top * area, painting)), isAlone = groups[0].name === "particle"
    const data = isAlone ? {shades: shades[0]} : {pixels: mixed(groups.map(({name}, n) => [color(name), shades[n]]))}
    const density = {...PLAIN, name: "density", kind: isAlone ? "image" : "picture", color: "ink", data: {...data, extent: ranges.flat()}}
    return {
      layers: [density, ...chosen(layers)],
      colors: isAlone && !turn ? [painting.log ? top / 10 ** painting.decades : 0, top, painting.log] : null,
    }
  }
}
