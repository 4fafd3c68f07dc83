import js from "@eslint/js"
import globals from "globals"

import {CHECKED, EXEMPT, TESTS} from "./files.js"

export default [
  {ignores: EXEMPT},
  {...js.configs.recommended, files: [...CHECKED, ...TESTS], languageOptions: {globals: globals.browser}},
]
