// The types of what the exempt scripts give to the others.

/** This is all that a dashboard's scripts share. A script that adds a member declares it here. */
interface Page {
  // main.js
  root: ShadowRoot
  signal: AbortSignal
  alone: boolean
  byId(id: string): HTMLElement
  listen<Kind extends keyof WindowEventMap>(kind: Kind, listener: (event: WindowEventMap[Kind]) => void, capture?: boolean): void
  listen(kind: string, listener: (event: Event) => void, capture?: boolean): void

  // wire.js
  state: Record<string, any>
  on(part: string, listener: (value: any) => void): void
  publish(parts: Record<string, unknown>): void
  send(action: string, ...values: unknown[]): void
  sendLatest(subject: unknown[], ...values: unknown[]): void
  loadScript(name: string): Promise<unknown>
  greet(address: string): void
  settled(): boolean
  showProblem(problem: string): void

  // looks.js
  color(name: string): string
  zoom(): number
  theme(): "light" | "dark"

  // plots.js
  afterPainting: ((name: string, pen: CanvasRenderingContext2D, view: PlotView) => void)[]
  figures: Record<string, any>
  repaint(): void
  viewOf(name: string): PlotView

  // sight.js
  sight: {layers: string[], log: boolean, turn: number[] | null}
  /** Whether a drag or an arrow key turns the view, and so does not shift the population. */
  turnsView(event: PointerEvent | KeyboardEvent): boolean

  // uploads.js; the content is in base64
  sendFile(name: string, content: string, later?: {name: string, content: string}[]): void

  // recording.js
  uploadPurpose?(): "recording" | ""

  // address.js, editor.js and heat_map.js
  address(): string
  writeAddress(): void
  editorText(): string
  heatMap?: any
}

/** This is a plot's frame in pixels. `x` and `y` take a value to its place in the frame. */
interface PlotView {
  left: number
  top: number
  width: number
  height: number
  sx: number
  sy: number
  x(value: number): number
  y(value: number): number
  color(name: string): string
  zoom: number
  /** Whether the coordinates across and up are logarithms to base 10. */
  log: boolean[]
}

// appd_core/_view/scene/parts.py explains these three.
interface Layer {
  name: string
  kind: string
  data: Record<string, any>
  color: string
  width: number
  opacity: number
  dashed: boolean
  legend: string
  labels: string[]
  choice: string
}

interface Painting {
  layers: string[]
  log: boolean
  decades: number
  patience: number
  units: number[]
}

interface Plot {
  x_label: string
  y_label: string
  layers: Layer[]
  colors: [low: number, high: number, log: boolean] | null
  log_axes: boolean[]
  painting: Painting | null
  box: number[][]
  turn: number[] | null
}

declare module "appd/dom" {
  type Attributes = Record<string, string | number | boolean>

  export function element<Tag extends keyof HTMLElementTagNameMap>(
    tag: Tag, attributes?: Attributes, ...children: (Node | string)[]
  ): HTMLElementTagNameMap[Tag]
  export function setText(target: Node, text: string): void
  export function marked(text: string): (HTMLElement | string)[]
  /** An option is a value, its text, and perhaps a heading. */
  export function fillMenu(select: HTMLElement, options: string[][]): void
  export function rounded(value: number, digits: number): string
  export function download(name: string, content: BlobPart): void
  export function storage(kind?: "localStorage" | "sessionStorage"): Storage | null
}

// app/transport/frontend.py writes this module.
declare module "appd/constants" {
  export const markup: string
  export const figures: Record<string, any>
  export const inferno: string[]
}
