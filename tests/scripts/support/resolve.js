// A module hook that finds "appd/name" among the page's scripts, as the page's import map does.

import {readdirSync} from "node:fs"
import {basename} from "node:path"

const FOLDER = new URL("../../../assets/page/", import.meta.url)
const SCRIPTS = new Map(readdirSync(FOLDER, {recursive: true}).filter((path) => path.endsWith(".js")).map((path) => (
  [`appd/${basename(path, ".js")}`, new URL(path, FOLDER).href])))
SCRIPTS.set("appd/constants", "data:text/javascript,export const markup = '', figures = {}, inferno = []")

export function resolve(specifier, context, next) {
  return SCRIPTS.has(specifier) ? {url: SCRIPTS.get(specifier), format: "module", shortCircuit: true} : next(specifier, context)
}
