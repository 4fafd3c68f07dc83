// Paint the layers of appd_core/_view/scene/parts.py.

import {inferno} from "appd/constants"
import {traceBentEllipse, traceBentSegment} from "appd/log_axes"

const OPACITIES = 12  // particles are drawn in this many batches
const ARROW = 8  // half its length, in pixels
const shadeColors = new Uint32Array(Uint8Array.from(inferno.flatMap((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255))).buffer)
const scratches = {}  // by the layer's name, a canvas and its image

function byOpacity(pen, {opacity}, trace, finish) {
  const batches = Array.from({length: OPACITIES + 1}, () => [])
  opacity.forEach((value, n) => batches[Math.round(OPACITIES * Math.sqrt(value))].push(n))
  batches.forEach((batch, level) => {
    pen.globalAlpha = (level / OPACITIES) ** 2
    for (const n of level ? batch : []) {
      pen.beginPath()
      trace(n)
      finish()
    }
  })
}

export function traceArrow(pen, x, y, toX, toY, head) {
  const angle = Math.atan2(toY - y, toX - x)
  pen.moveTo(x, y)
  pen.lineTo(toX, toY)
  for (const side of [-0.5, 0.5]) {
    pen.moveTo(toX, toY)
    pen.lineTo(toX - head * Math.cos(angle + side), toY - head * Math.sin(angle + side))
  }
}

function paintPixels(pen, name, [rows, columns], [left, right, bottom, top], view, fillRow) {
  const kept = scratches[name] ??= {scratch: document.createElement("canvas")}, {scratch} = kept
  if (kept.image?.width !== columns || kept.image.height !== rows) {
    Object.assign(scratch, {width: columns, height: rows})
    kept.image = new ImageData(columns, rows)
  }
  const {image} = kept, pixels = new Uint32Array(image.data.buffer)
  for (let row = 0; row < rows; row++) fillRow(pixels, (rows - 1 - row) * columns, row * columns, (row + 1) * columns)
  scratch.getContext("2d").putImageData(image, 0, 0)
  pen.drawImage(scratch, view.x(left), view.y(top), (right - left) * view.sx, (bottom - top) * view.sy)
}

// Each takes the canvas's context, a layer, and the view: `x` and `y` map to pixels, by the slopes `sx` and `sy`.
const PAINTERS = {
  image(pen, {name, data: {shades, extent}}, view) {
    paintPixels(pen, name, shades.shape, extent, view, (to, at, first, end) => {
      for (let n = first; n < end; n++) to[at++] = shadeColors[shades[n]]
    })
  },

  picture(pen, {name, data: {pixels, extent}}, view) {
    paintPixels(pen, name, pixels.shape, extent, view, (to, at, first, end) => {
      for (let n = 3 * first; n < 3 * end; n += 3) to[at++] = pixels[n] | pixels[n + 1] << 8 | pixels[n + 2] << 16 | 255 << 24
    })
  },

  line(pen, {data: {x, y}}, view) {
    let down = false
    pen.beginPath()
    x.forEach((_, n) => {
      const sound = Number.isFinite(x[n] + y[n])
      if (sound) pen[down ? "lineTo" : "moveTo"](view.x(x[n]), view.y(y[n]))
      down = sound
    })
    pen.stroke()
  },

  area(pen, {data: {x, y}}, view) {
    pen.beginPath()
    x.forEach((_, n) => pen.lineTo(view.x(x[n]), view.y(y[n])))
    pen.fill()
  },

  text(pen, {data: {x, y}, labels}, view) {
    pen.save()
    Object.assign(pen, {font: `${Math.min(14 * view.zoom, Math.max(view.height / 20, 10))}px system-ui, sans-serif`, textBaseline: "middle", textAlign: "center"})
    labels.forEach((label, n) => pen.fillText(label, view.x(x[n]), view.y(y[n])))
    pen.restore()
  },

  band(pen, {data: {x, low, high}}, view) {
    pen.beginPath()
    for (let n = 0; n < x.length; n++) pen.lineTo(view.x(x[n]), view.y(low[n]))
    for (let n = x.length - 1; n >= 0; n--) pen.lineTo(view.x(x[n]), view.y(high[n]))
    pen.fill()
  },

  // The axes have scales of their own, so the ellipse on the screen has other axes than in the data.
  ellipses(pen, {data}, view) {
    byOpacity(pen, data, (n) => {
      if (view.log.includes(true)) return traceBentEllipse(pen, data, n, view)
      const [ax, ay] = [data.major_x[n] * view.sx, data.major_y[n] * view.sy]
      const [bx, by] = [data.minor_x[n] * view.sx, data.minor_y[n] * view.sy]
      const [xx, xy, yy] = [ax * ax + bx * bx, ax * ay + bx * by, ay * ay + by * by]
      const [long, short] = [1, -1].map((sign) => Math.sqrt(Math.max((xx + yy) / 2 + sign * Math.hypot((xx - yy) / 2, xy), 0)))
      pen.ellipse(view.x(data.x[n]), view.y(data.y[n]), long, short, Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI)
    }, () => pen.stroke())
  },

  segments(pen, {data}, view) {
    byOpacity(pen, data, (n) => {
      if (view.log.includes(true)) return traceBentSegment(pen, data, n, view)
      pen.moveTo(view.x(data.x[n] - data.dx[n]), view.y(data.y[n] - data.dy[n]))
      pen.lineTo(view.x(data.x[n] + data.dx[n]), view.y(data.y[n] + data.dy[n]))
    }, () => pen.stroke())
  },

  dots(pen, {data}, view) {
    const trace = (n) => pen.arc(view.x(data.x[n]), view.y(data.y[n]), view.zoom * data.size[n] / 2, 0, 2 * Math.PI)
    byOpacity(pen, data, trace, () => pen.fill())
  },

  arrows(pen, {data: {x, y, dx, dy}}, view) {
    x.forEach((_, n) => {
      const size = ARROW / Math.hypot(dx[n] * view.sx, dy[n] * view.sy)
      const [across, down] = [dx[n] * view.sx * size, dy[n] * view.sy * size]
      pen.beginPath()
      traceArrow(pen, view.x(x[n]) - across, view.y(y[n]) - down, view.x(x[n]) + across, view.y(y[n]) + down, 5)
      pen.stroke()
    })
  },

  // A label stands after its line. Where the edge leaves no room, it stands before, and points across the line.
  // It takes the highest free row, or is left out. The newest change chooses first, and the faint ones to come last.
  marks(pen, {data: {x, opacity}, labels}, view) {
    pen.beginPath()
    for (const time of x) {
      pen.moveTo(view.x(time), 0)
      pen.lineTo(view.x(time), view.height)
    }
    pen.stroke()
    const size = 13 * view.zoom, rows = Array.from({length: Math.max(1, Math.min(3, Math.floor(view.height / size / 2)))}, () => [])
    Object.assign(pen, {font: `${size}px system-ui, sans-serif`, textBaseline: "top", textAlign: "left"})
    const widthOf = (text) => pen.measureText(text).width + 4, all = [...labels.keys()]
    for (const n of [...all.filter((n) => opacity[n] === 1).reverse(), ...all.filter((n) => opacity[n] < 1)]) {
      const at = view.x(x[n]), [before, after] = [at - 2, view.width - at - 2], follows = after >= Math.min(widthOf(labels[n]), before)
      const label = follows ? labels[n] : `then ${labels[n]} →`, width = Math.min(widthOf(label), follows ? after : before)
      const left = follows ? at + 2 : before - width, row = rows.findIndex((taken) => taken.every(([from, to]) => to < left || from > left + width))
      if (row < 0) continue
      rows[row].push([left, left + width])
      Object.assign(pen, {fillStyle: view.color("paper"), globalAlpha: 0.8}).fillRect(left, 1 + row * (size + 3), width, size + 3)
      Object.assign(pen, {fillStyle: view.color("ink"), globalAlpha: opacity[n]}).fillText(label, left + 2, 3 + row * (size + 3), width - 4)
    }
  },
}

export function paint(pen, layers, view) {
  for (const layer of layers.filter((each) => each.opacity)) {
    const color = view.color(layer.color), width = layer.width * view.zoom
    Object.assign(pen, {strokeStyle: color, fillStyle: color, globalAlpha: layer.opacity, lineWidth: width, lineJoin: "bevel"})
    pen.setLineDash(layer.dashed ? [3 + width, 2 + width] : [])
    PAINTERS[layer.kind](pen, layer, view)
  }
}
