// Play the run that appd_core/_view/export/player.py has put into this page.

import {drawChart, showLegend} from "appd/chart"
import {element, marked, setText} from "appd/dom"
import {frameReader} from "appd/frames"
import {sharpPainter} from "appd/sharpness"
import {allowTurning} from "appd/turning"
import {inflate} from "appd/unpack"

const byId = (id) => document.getElementById(id)
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`)
const bytes = (text) => Uint8Array.from(atob(text), (each) => each.charCodeAt(0))

async function decoded(webp, channels) {
  const image = await createImageBitmap(new Blob([webp])), {width, height} = image
  const pen = new OffscreenCanvas(width, height).getContext("2d", {willReadFrequently: true})
  pen.drawImage(image, 0, 0)
  const rgba = pen.getImageData(0, 0, width, height).data, values = new Uint8Array(width * height * channels)
  for (let n = 0; n < values.length; n++) values[n] = rgba[4 * Math.floor(n / channels) + n % channels]
  return Object.assign(values, {shape: [height, width]})
}

async function unpack(text) {
  const frame = await frameReader()(await inflate(bytes(text)))
  for (const {kind, data} of frame.plots.flatMap((plot) => plot.layers).filter(({data}) => data.webp)) {
    data[kind === "image" ? "shades" : "pixels"] = await decoded(data.webp, kind === "image" ? 1 : 3)
  }
  return frame
}

const frames = byId("frames").textContent.split("\n"), run = await unpack(byId("run").textContent), scrub = byId("scrub")
const figures = run.plots.map(({title, x_label}) => element("figure", {class: x_label ? "last" : ""},
  element("figcaption", {}, element("span", {}, title), element("span", {class: "legend"})), element("canvas", {role: "img", "aria-label": title})))
let playing = true, place = 0, shown = null, before = performance.now(), turn = null
const canvas = byId("plane").querySelector("canvas"), paintPlane = sharpPainter(() => { shown = null })

function draw({plots: [plane], time, text}) {
  const zoom = Math.max(0.85, Math.min(innerWidth / 1200, innerHeight / 675, 2))
  document.documentElement.style.fontSize = `${14 * zoom}px`
  const {switches} = run, hasBar = plane.colors || (!plane.turn && switches.layers.includes("density") && plane.layers.some((each) => each.kind === "gaussians" && each.color === "particle"))
  turn ??= plane.turn
  canvas.classList.toggle("turning", Boolean(turn && plane.painting))
  const {left, top} = drawChart(canvas, {...plane, colors: hasBar}, color, zoom, (pen, view) => paintPlane(pen, plane, view, {turn, switches, time, playing}).colors)
  Object.assign(byId("plane").querySelector(".legend").style, {left: `${left}px`, top: `${top}px`})
  showLegend(byId("plane"), plane.layers)
  run.plots.forEach((plot, n) => {
    showLegend(figures[n], plot.layers)
    const {pen, x, width, height} = drawChart(figures[n].lastChild, plot, color, zoom), {dark} = plot
    if (!plot.over_time) return
    Object.assign(pen, {fillStyle: color(dark ? "plane" : "paper"), globalAlpha: 0.7}).fillRect(x(time), 0, width, height)
    Object.assign(pen, {fillStyle: color(dark ? "particle" : "ink"), globalAlpha: 1}).fillRect(x(time), 0, 1.5, height)
  })
  setText(byId("clock"), text)
  scrub.setAttribute("aria-valuetext", text)
}

function play(on) {
  if (on && place >= frames.length - 1) place = 0
  playing = on
  setText(byId("play"), on ? "Pause" : "Play")
}

async function animate(now) {
  if (playing) place = Math.min(place + Math.min(Math.max(now - before, 0), 250) / 1000 / (run.seconds || 1) * frames.length, frames.length - 1)
  if (playing) scrub.value = place
  if (place >= frames.length - 1) play(false)
  before = now
  if (shown !== Math.round(place)) draw(await unpack(frames[shown = Math.round(place)]))
  requestAnimationFrame(animate)
}

byId("traces").append(...figures)
Object.assign(byId("doubt"), {hidden: !run.doubt}).append(...marked(`Note: ${run.doubt}`))
scrub.max = frames.length - 1
scrub.oninput = () => {
  play(false)
  place = scrub.valueAsNumber
}
byId("play").onclick = () => play(!playing)
allowTurning(canvas, () => turn, (next) => { [turn, shown] = [next, null] })
addEventListener("resize", () => { shown = null })
requestAnimationFrame(animate)
