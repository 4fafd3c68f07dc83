import assert from "node:assert/strict"
import {test} from "node:test"

import {wrapLines} from "appd/line_breaks"

import {makePage, sized} from "./support/page.js"

const parse = (source) => new DOMParser().parseFromString(source, "text/xml").documentElement
const symbols = (text) => [...text].map((each) => /\w/.test(each) ? `<mi>${each}</mi>` : `<mo>${each}</mo>`).join("")

// The equation is 300 pixels wide. `show` lays it out in a holder of some width, and returns the texts of its pieces.
function equationOf(content) {
  const page = makePage(`<div id="holder"><p id="line"></p></div>`), line = page.byId("line"), typeset = []
  const picture = Object.assign(document.createElement("span"), {textContent: "whole", getBoundingClientRect: () => ({width: 300})})
  const equation = {math: parse(`<math>${content}</math>`), line, picture}
  function show(clientWidth) {
    wrapLines(sized(page.byId("holder"), {clientWidth}), [equation], (source) => {
      typeset.push(parse(source))
      return Object.assign(document.createElement("span"), {textContent: typeset.at(-1).textContent})
    })
    return [...line.children].map(({textContent}) => textContent)
  }
  return {equation, show, typeset}
}

test("an equation is cut only while it does not fit, and its pieces are typeset once", () => {
  const {show, typeset} = equationOf(symbols("y=a+b"))
  assert.deepEqual([300, 299, 400, 100].map(show), [["whole"], ["y=a", "+b"], ["whole"], ["y=a", "+b"]])
  assert.equal(typeset.length, 2)
})

test("a cut comes before a binary plus or minus, and never before a sign", () => {
  assert.deepEqual(equationOf(symbols("y=−a+(−b)−⟨c⟩+d")).show(100), ["y=−a", "+(−b)", "−⟨c⟩", "+d"])
})

test("a short row and a fraction stay whole, and a long row is opened up", () => {
  const short = `<mrow>${symbols("(a+b)")}</mrow>`, long = `<mrow>${symbols("(abcdefgh+ijklmnop)")}</mrow>`
  assert.deepEqual(equationOf(short).show(100), ["(a+b)"])
  assert.deepEqual(equationOf(long).show(100), ["(abcdefgh", "+ijklmnop)"])
  assert.equal(equationOf(`<mfrac>${long}${short}</mfrac>`).show(100).length, 1)
})

test("brackets in different pieces get one fixed size, and the equation's own MathML is unchanged", () => {
  const {equation, show, typeset} = equationOf(symbols("(a+b)")), before = equation.math.outerHTML
  show(100)
  const sizes = typeset.flatMap((piece) => [...piece.querySelectorAll("[minsize]")].map((each) => each.textContent + each.getAttribute("maxsize")))
  assert.deepEqual([sizes, equation.math.outerHTML], [["(1.8em", ")1.8em"], before])
})

test("an equation that is not typeset yet is left alone", () => {
  const {equation, show} = equationOf(symbols("a+b"))
  delete equation.picture
  assert.deepEqual(show(100), [])
})
