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
 * Return a plot's arrays, from those that it had and the new bytes, which are taken from the front of their source.
 * @param {Kept[]} before
 * @param {(Entry | number)[]} entries
 * @param {{images: Uint8Array, numbers: Uint8Array}} sources
 */
function updated(before, entries, sources) {
  /** @type {Kept[]} */
  const arrays = []
  entries.forEach((entry, index) => {
    if (typeof entry === "number") return arrays.push(entry < index ? arrays[entry] : before[index])
    const [shape, width, origin, start, kept] = entry, source = width === 1 ? "images" : "numbers"
    const bytes = new Uint8Array(shape.reduce((a, b) => a * b) * width), count = bytes.length - kept
    if (kept) bytes.set(before[index].bytes.subarray(start, start + kept))
    bytes.set(sources[source].subarray(0, count), kept)
    sources[source] = sources[source].subarray(count)
    arrays.push({bytes, values: Object.assign(width === 1 ? inRows(bytes, shape) : numbers(bytes, width, origin), {shape})})
  })
  return arrays
}

/**
 * Return a described plot with its arrays in their places.
 * @param {{layers: {data: string[]}[]}} described
 * @param {Kept[]} arrays
 */
function filled(described, arrays) {
  let used = 0
  const layers = described.layers.map((layer) => ({...layer, data: Object.fromEntries(layer.data.map((key) => [key, arrays[used++].values]))}))
  return {...described, layers}
}

/**
 * Return a function that reads the frames of one packer. Each call must have ended before the next.
 * It gives null for a frame that builds on one which it has not read. A plot that is as it was stays the same object.
 * @returns {(packed: Uint8Array, follows?: boolean) => Promise<any>}
 */
export function frameReader() {
  /** @type {{described: any, arrays: Kept[], plot: object}[] | null} */
  let last = null

  return async (packed, follows = true) => {
    const [{whole, images: [length, deflated], plots, ...more}, body] = split(packed), before = whole ? [] : follows && last
    last = null
    if (!before) return null
    const images = body.subarray(0, length), sources = {images: deflated ? await inflate(images) : images, numbers: body.subarray(length)}
    last = /** @type {([any, (Entry | number)[]] | null)[]} */ (plots).map((news, index) => {
      if (!news) return before[index]
      const described = news[0] ?? before[index].described, arrays = updated(before[index]?.arrays, news[1], sources)
      return {described, arrays, plot: filled(described, arrays)}
    })
    return {...more, plots: last.map(({plot}) => plot)}
  }
}
