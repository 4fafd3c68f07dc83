// Give Node the page's import map and a DOM. `node --import` runs this before each file of tests.

import {createRequire, register} from "node:module"

register("./resolve.js", import.meta.url)

const {JSDOM} = createRequire(new URL("../../../tools/scripts/", import.meta.url))("jsdom")
const {window} = new JSDOM()
const NAMES = ["window", "document", "DOMParser", "Event", "HTMLInputElement", "HTMLSelectElement"]
for (const name of NAMES) globalThis[name] = window[name]
