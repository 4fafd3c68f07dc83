// Read the frames that appd_core/_view/frames/packing.py writes, each of which builds on the one before.

import {inflate} from "appd/unpack"

/**
 * @typedef {(Float64Array | Uint8Array) & {shape: number[]}} Values
 * @typedef {{bytes: Uint8Array, values: Values}} Kept
 * @typedef {[shape: number[], width: number, origin: number, start: number, kept: number]} Entry
 */

/**
 * Put an image's bytes, which come column by column, in rows.
 * @param {Uint8Array} bytes
 * @param {number[]} shape
 */
function inRows(bytes, [rows, columns = 1, channels = 1]) {
  const values = new Uint8Array(bytes.length)
  for (let column = 0, from = 0; column < columns; column++) {
    for (let row = 0, to = column * channels; row < rows; row++, to += columns * channels) {
      for (let channel = 0; channel < channels; channel++) values[to + channel] = bytes[from++]
    }
  }
  return values
}

/**
 * Read numbers in single precision, of which only the `width` highest bytes are given.
 * @param {Uint8Array} bytes
 * @param {number} width
 * @param {number} origin
 */
function numbers(bytes, width, origin) {
  const count = bytes.length / width, whole = new Uint8Array(4 * count), values = new Float64Array(count)
  for (let n = 0; n < count; n++) {
    for (let byte = 0; byte < width; byte++) whole[4 * n + 4 - width + byte] = bytes[width * n + byte]
  }
  const singles = new Float32Array(whole.buffer)
  for (let n = 0; n < count; n++) values[n] = origin + singles[n]
  return values
}

/**
 * Return a packed frame's header, and the bytes after it.
 * @param {Uint8Array} packed
 * @returns {[any, Uint8Array]}
 */
function split(packed) {
  const end = 4 + new DataView(packed.buffer, packed.byteOffset).getUint32(0, true)
  return [JSON.parse(new TextDecoder().decode(packed.subarray(4, end))), packed.subarray(end)]
}

/**
 * Return a function that reads the frames of one packer. Each call must have ended before the next.
 * It gives null for a frame that builds on one which it has not read, as `follows` says.
 * @returns {(packed: Uint8Array, follows?: boolean) => Promise<any>}
 */
export function frameReader() {
  /** @type {Kept[]} */
  let arrays = []
  /** @type {any[]} */
  let plots = []

  return async (packed, follows = true) => {
    const [{whole, deflated, arrays: entries, plots: news, ...more}, body] = split(packed)
    if (!follows || whole) plots = []
    if (!whole && !plots.length) return null
    const images = deflated ? await inflate(body.subarray(0, deflated)) : body
    const freshLength = (/** @type {Entry} */ [shape, width, , , kept]) => shape.reduce((a, b) => a * b) * width - kept
    const imageBytes = entries.reduce((/** @type {number} */ sum, /** @type {Entry | 0} */ each) => (
      each && each[1] === 1 ? sum + freshLength(each) : sum), 0)
    const sources = [{bytes: body, at: deflated || imageBytes}, {bytes: images, at: 0}]
    arrays = entries.map((/** @type {Entry | 0} */ entry, /** @type {number} */ index) => {
      if (!entry) return arrays[index]
      const [shape, width, origin, start, kept] = entry, source = sources[Number(width === 1)]
      const bytes = new Uint8Array(kept + freshLength(entry))
      if (kept) bytes.set(arrays[index].bytes.subarray(start, start + kept))
      bytes.set(source.bytes.subarray(source.at, source.at += bytes.length - kept), kept)
      return {bytes, values: Object.assign(width === 1 ? inRows(bytes, shape) : numbers(bytes, width, origin), {shape})}
    })
    plots = news.map((/** @type {any} */ plot, /** @type {number} */ index) => plot ?? plots[index])
    const filled = (/** @type {{data: Record<string, number>}} */ layer) => (
      {...layer, data: Object.fromEntries(Object.entries(layer.data).map(([key, index]) => [key, arrays[index].values]))})
    return {...more, plots: plots.map((plot) => ({...plot, layers: plot.layers.map(filled)}))}
  }
}
