// Cut a long equation into pieces that can wrap. The MathJax that Bokeh ships cannot break lines.

const LONGEST_WHOLE = 16  // symbols in a row that is never cut
const BRACKET_SIZE = "1.8em"
const SMALLEST = 0.75  // of its size; a piece that is too wide even then scrolls

/**
 * @typedef {object} Equation
 * @property {Element} math  Its MathML.
 * @property {HTMLElement} line  Where it is shown.
 * @property {SVGSVGElement} [picture]  It, typeset whole.
 * @property {SVGSVGElement[]} [pieces]  It, typeset in pieces, once those have been needed.
 */

/**
 * Return the parts of a row in order, with its long inner rows opened up. Fractions, roots and powers stay whole.
 * @param {Element} row
 * @returns {Element[]}
 */
function partsOf(row) {
  return [...row.children].flatMap((part) => (
    part.localName === "mrow" && part.querySelectorAll("mi, mn, mo").length > LONGEST_WHOLE ? partsOf(part) : [part]))
}

/**
 * Return the MathML of each piece of an equation. A piece after the first begins with a plus or a minus.
 * @param {Element} math
 * @returns {string[]}
 */
function piecesOf(math) {
  const pieces = [""]
  let previous = ""
  for (const part of partsOf(/** @type {Element} */ (math.cloneNode(true)))) {
    const operator = part.localName === "mo" ? part.textContent ?? "" : ""
    // The empty <mi> keeps the spacing of a binary operator.
    if (["+", "−"].includes(operator) && ["", ")", "⟩"].includes(previous)) pieces.push("<mi></mi>")
    // A bracket's partner may be in another piece, so neither can take its size from what it holds.
    if (/^[()⟨⟩|]$/.test(operator)) for (const limit of ["minsize", "maxsize"]) part.setAttribute(limit, BRACKET_SIZE)
    pieces[pieces.length - 1] += part.outerHTML
    previous = operator
  }
  return pieces.map((piece) => `<math displaystyle="true">${piece}</math>`)
}

/**
 * Show each equation whole if it fits its holder's width, and otherwise in pieces.
 * @param {HTMLElement} holder
 * @param {Equation[]} equations
 * @param {(source: string) => SVGSVGElement} typeset
 */
export function wrapLines(holder, equations, typeset) {
  const {scrollTop} = holder
  for (const {line, picture} of equations) if (picture && !picture.isConnected) line.replaceChildren(picture)
  for (const equation of equations.filter(({picture}) => picture && picture.getBoundingClientRect().width > holder.clientWidth)) {
    equation.pieces ??= piecesOf(equation.math).map((source) => {
      const piece = typeset(source)
      piece.style.maxWidth = `max(100%, ${SMALLEST} * ${piece.getAttribute("width")})`
      return piece
    })
    equation.line.replaceChildren(...equation.pieces)
  }
  holder.scrollTop = scrollTop
}
