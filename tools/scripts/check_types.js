// This is `tsc --checkJs --strict`, but silent about the exempt scripts, which tsc would check once they are imported.

import ts from "typescript"

import {CHECKED, EXEMPT} from "./files.js"

const root = ts.sys.getCurrentDirectory()
const {fileNames, options, errors} = ts.parseJsonConfigFileContent({
  include: [...CHECKED, "tools/scripts/*.d.ts"],
  exclude: EXEMPT,
  compilerOptions: {
    checkJs: true,
    strict: true,
    noEmit: true,
    target: "esnext",
    module: "preserve",
    moduleDetection: "force",
    types: [],
    paths: {"appd/*": ["", ...ts.sys.getDirectories("assets/page")].map((folder) => `./assets/page/${folder}/*.js`)},
  },
}, ts.sys, root)

const program = ts.createProgram(fileNames, options)
const found = fileNames.flatMap((name) => ts.getPreEmitDiagnostics(program, program.getSourceFile(name)))
const faults = ts.sortAndDeduplicateDiagnostics([...errors, ...found])
ts.sys.write(ts.formatDiagnostics(faults, ts.createCompilerHost(options)))
ts.sys.write(`Type errors in ${fileNames.length} files: ${faults.length}\n`)
ts.sys.exit(faults.length ? 1 : 0)
