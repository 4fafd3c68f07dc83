#!/bin/sh
# Build assets/vendor/codemirror.js, and gather the licences of all that is in it. It needs npm.
set -eu
cd "$(dirname "$0")"
out=../../assets/vendor
npm install --no-package-lock --no-audit --no-fund
npx esbuild entry.js --bundle --minify --global-name=appdCodeMirror --outfile=$out/codemirror.js
for licence in $(find node_modules -name LICENSE -not -path "*esbuild*" | sort); do
    folder=$(dirname "$licence")
    printf '%s %s\n\n' "${folder#node_modules/}" "$(node -p "require('./$folder/package.json').version")"
    cat "$licence"
    echo
done > $out/codemirror.LICENSE
rm -r node_modules
