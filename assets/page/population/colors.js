// Turn densities into colours, on a scale that stays steady. appd_core/_view/scene/ has the same rules for exports.

const MANTISSAS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12]
// The logarithm of a number in single precision, by its 16 highest bits. A negative one is as low as zero.
const LOGARITHMS = new Float32Array(Uint32Array.from({length: 2 ** 16}, (_, bits) => bits << 16 | 0x8000).buffer)
  .map((value) => value > 0 ? Math.log10(value) : -Infinity)

/**
 * Return a round upper limit for a scale. The last `top` stays while the peak fits it, to avoid flicker.
 * @param {number} peak
 * @param {number} top
 */
function roundTop(peak, top) {
  if (!(peak > 0 && peak < Infinity) || (top / 3 < peak && peak <= top)) return top || 1
  const decade = 10 ** Math.floor(Math.log10(peak))
  return decade * (MANTISSAS.find((each) => decade * each >= peak) ?? 12)
}

/**
 * Return a function that gives the top of the colour scale for each frame's peak.
 * A logarithmic scale ignores a dip of the peak that is shorter than `patience`, while the view stays the same.
 * @returns {(peak: number, painting: Painting, view: string, now: number) => number}
 */
export function steadyTop() {
  let linearTop = 0, logTop = 0, fitted = {view: "", now: 0}
  return (peak, {log, patience}, view, now) => {
    if (!log) return linearTop = roundTop(peak, linearTop)
    const isBrief = view === fitted.view && now >= fitted.now && now - fitted.now < patience
    if (isBrief && logTop / 30 < peak && peak <= logTop / 3) return logTop
    fitted = {view, now}
    return logTop = roundTop(peak, logTop)
  }
}

/**
 * Return an image's levels from 0 to 255, on a scale whose top is this mass in a pixel.
 * @param {import("appd/density").DensityImage} image
 * @param {number} top
 * @param {Painting} painting
 */
export function shadesOf(image, top, {log, decades}) {
  const {masses, columns, rows} = image, shades = new Uint8Array(rows * columns), bits = new Uint32Array(masses.buffer)
  const gain = 256 / (log ? decades : top), bottom = Math.log10(top) - decades
  /** @param {number} level */
  const clipped = (level) => level > 0 ? level < 255 ? level : 255 : 0
  const byBits = log && new Uint8Array(LOGARITHMS.length)
  if (byBits) for (let n = 0; n < 2 ** 15; n++) byBits[n] = clipped((LOGARITHMS[n] - bottom) * gain)
  for (let row = 0, at = 0; row < rows; row++) {
    let n = image.rowStart(row)
    const end = n + columns
    if (byBits) while (n < end) shades[at++] = byBits[bits[n++] >>> 16]
    else while (n < end) shades[at++] = clipped(masses[n++] * gain)
  }
  return Object.assign(shades, {shape: [rows, columns]})
}

/**
 * Add up the groups' images as red, green and blue. Each goes from black through its own colour to a paler one.
 * @param {[hex: string, shades: ReturnType<typeof shadesOf>][]} groups
 */
export function mixed(groups) {
  const {length, shape} = groups[0][1], pixels = new Uint8ClampedArray(3 * length)
  for (const [hex, shades] of groups) {
    const colors = Uint8Array.from({length: 3 * 256}, (_, n) => {
      const share = Math.floor(n / 3) / 255, full = parseInt(hex.trim().slice(1 + 2 * (n % 3), 3 + 2 * (n % 3)), 16)
      return full * Math.min(1.2 * share, 1) ** 1.3 + (255 - full) * Math.max(2 * share - 1.5, 0)
    })
    for (let n = 0; n < length; n++) {
      const level = 3 * shades[n]
      if (level) for (let channel = 0; channel < 3; channel++) pixels[3 * n + channel] += colors[level + channel]
    }
  }
  return Object.assign(pixels, {shape: [...shape, 3]})
}
