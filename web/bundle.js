// The last step of build.sh: bundles the JavaScript, and gathers the rest of dist/.

import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const BUNDLED = "../tcodec/dictionary/bundled";
const DIGEST_AT = 9; // see formats/dictionary.md

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist/dictionaries", { recursive: true });
copyFileSync("build/wasm/tpd.wasm", "dist/tpd.wasm");
for (const name of ["tpd", "decode", "element", "error"]) {
  copyFileSync(`build/types/${name}.d.ts`, `dist/${name}.d.ts`);
}
// Node takes the files for modules wherever the folder is copied.
writeFileSync("dist/package.json", '{ "type": "module" }\n');

const text = (path) => readFileSync(path, "utf8");
const licences = [
  text("../LICENSE"),
  `The JavaScript files include fzstd:\n\n${text("node_modules/fzstd/LICENSE")}`,
  "The dictionaries were trained on images from CID22 (Jon Sneyers, Elad Ben Baruch and Yaron\n" +
    "Vaxman; CC BY-SA 4.0) and GB82 (Gianni Rosato; CC0).\n",
];
writeFileSync("dist/LICENSE", licences.join("\n"));

const ids = readdirSync(BUNDLED)
  .filter((name) => name.endsWith(".tpdict"))
  .map((name) => {
    const file = readFileSync(`${BUNDLED}/${name}`);
    const id = file.toString("hex", DIGEST_AT, DIGEST_AT + 4);
    writeFileSync(`dist/dictionaries/${id}.tpdict`, file);
    return id;
  });

// The module that src/assets.d.ts describes.
const urlOf = (path) => `new URL("./${path}", import.meta.url)`;
const assets = `
  export const moduleUrl = import.meta.url;
  export const wasm = ${urlOf("tpd.wasm")};
  export const bundledDictionaries = {
    ${ids.map((id) => `"${id}": ${urlOf(`dictionaries/${id}.tpdict`)}`)}
  };`;
writeFileSync("build/assets.js", assets);

await build({
  entryPoints: { tpd: "src/tpd.ts", "tpd-worker": "src/worker.ts" },
  alias: { assets: "./build/assets.js" },
  outdir: "dist",
  bundle: true,
  splitting: true,
  chunkNames: "tpd-shared",
  format: "esm",
  target: "es2022",
  minify: true,
});
