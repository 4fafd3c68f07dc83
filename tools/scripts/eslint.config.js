import js from "@eslint/js"
import globals from "globals"

import {CHECKED, EXEMPT} from "./files.js"

export default [
  {ignores: EXEMPT},
  {...js.configs.recommended, files: CHECKED, languageOptions: {globals: globals.browser}},
]
