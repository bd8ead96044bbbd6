// What `npm pack` makes can be installed, imported and type-checked.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const WEB = fileURLToPath(new URL("..", import.meta.url));

const TYPED = `
  import { decode, TpdError } from "tcodec";
  const { width, data } = await decode(new Uint8Array(), { dictionaries: ["a/"], reduce: 2 });
  export const sizes: number[] = [width, data.length, document.createElement("tpd-img").naturalWidth];
  export const isDamaged = (error: TpdError) => error.code === "damaged";
  // @ts-expect-error
  decode("photo.tpd");`;

const UNTYPED = `
  import { readFileSync } from "node:fs";
  import { decode } from "tcodec";
  console.log((await decode(readFileSync(process.argv[2]))).colour);`;

test("the package installs and works", (context) => {
  const cwd = mkdtempSync(join(tmpdir(), "tpd-"));
  context.after(() => rmSync(cwd, { recursive: true }));
  const run = (program, ...words) => execFileSync(program, words, { cwd, encoding: "utf8" }).trim();
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  writeFileSync(join(cwd, "typed.ts"), TYPED);
  writeFileSync(join(cwd, "untyped.js"), UNTYPED);
  const tarball = run("npm", "pack", "--silent", "--ignore-scripts", WEB);
  run("npm", "install", "--silent", "--offline", "--no-audit", `./${tarball}`);

  const file = join(WEB, "../formats/conformance/bundled-photo@1-rgb.tpd");
  assert.equal(run(process.execPath, "untyped.js", file), "rgb");
  run(
    join(WEB, "node_modules/.bin/tsc"),
    "--strict",
    "--noEmit",
    "--module",
    "nodenext",
    "typed.ts",
  );
});
