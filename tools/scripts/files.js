// Which scripts ESLint and the type checker look at, from the repository's root.

// These are older than the checks. Add no name here.
const OLDER = [
  "address", "chart", "connection", "controls", "dom", "editor", "embed", "equations", "heat_map", "instrument",
  "lesson", "looks", "main", "paint", "parameters", "player", "plots", "pointer", "readings", "scales", "sweep",
  "text_area", "unpack", "values", "wire",
]

export const CHECKED = ["assets/**/*.js", "tools/**/*.js"]
export const TESTS = ["tests/scripts/**/*.js"]  // ESLint checks these, and the type checker does not
export const EXEMPT = ["assets/vendor/**/*", "tools/editor/**/*", ...OLDER.map((name) => `assets/page/**/${name}.js`)]
