// The built module in Node. The files and their hashes are those of formats/conformance.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { crc32, gzipSync } from "node:zlib";

const DIST = new URL("../dist/", import.meta.url);
const CONFORMANCE = new URL("../../formats/conformance/", import.meta.url);
const BUNDLED = new URL("../../tcodec/dictionary/bundled/", import.meta.url);

const read = (name, folder = CONFORMANCE) => readFileSync(new URL(name, folder));
const dictionariesIn = (folder) =>
  readdirSync(folder).flatMap((name) => (name.endsWith(".tpdict") ? [read(name, folder)] : []));
const idOf = (dictionary) => dictionary.toString("hex", 9, 13);
const sha256 = (...parts) =>
  parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest("hex");
const manifest = JSON.parse(read("manifest.json"));
const dictionaries = dictionariesIn(CONFORMANCE);

/** A copy of the module that has loaded no dictionary yet. */
const fresh = () => import(new URL(`tpd.js?${Math.random()}`, DIST));
const { decode, TpdError } = await fresh();

/** A version 1 file, with the checksum that fits its other bytes. */
function resealed(file) {
  file.writeUInt32LE(crc32(file.subarray(0, -4)), file.length - 4);
  return file;
}

for (const [name, hash] of Object.entries(manifest)) {
  test(`${name} gives its hash`, async () => {
    assert.equal(sha256((await decode(read(name), { dictionaries })).data), hash);
  });
}

test("the module stays under 200 kB gzipped, without dictionaries", () => {
  const files = readdirSync(DIST).filter((name) => /\.(js|wasm)$/.test(name));
  const size = files.reduce((sum, name) => sum + gzipSync(read(name, DIST)).length, 0);
  assert.ok(size < 200_000, `${size} bytes`);
});

test("every bundled dictionary lies in dist/ under its ID", () => {
  for (const dictionary of dictionariesIn(BUNDLED)) {
    assert.ok(read(`dictionaries/${idOf(dictionary)}.tpdict`, DIST).equals(dictionary));
  }
});

test("the result describes its samples", async () => {
  const { data, width, height, ...rest } = await decode(read("lossless-rgba16.tpd"));
  assert.ok(data instanceof Uint16Array);
  assert.equal(data.length, width * height * 4);
  const shape = [height, width, 4];
  assert.deepEqual(rest, { channels: 4, dtype: "uint16", colour: "rgba", shape, frames: 1 });
});

test("the bytes may be a buffer, or a view of part of one", async () => {
  const file = read("lossless-l.tpd");
  const padded = Uint8Array.of(1, ...file, 2);
  for (const bytes of [padded.slice(1, -1).buffer, new DataView(padded.buffer, 1, file.length)]) {
    assert.equal(sha256((await decode(bytes)).data), manifest["lossless-l.tpd"]);
  }
});

test("a region is that part of the whole, and reduce shrinks", async () => {
  const file = read("bundled-photo@1-l.tpd");
  const whole = await decode(file);
  const part = await decode(file, { region: [3, 5, 20, 7] });
  const row = (y) => whole.data.subarray(y * whole.width + 3, y * whole.width + 20);
  assert.deepEqual([...part.data], [...row(5), ...row(6)]);
  const small = await decode(file, { reduce: 4 });
  assert.deepEqual(
    small.shape,
    whole.shape.map((side) => Math.ceil(side / 4)),
  );
});

test("a stack's frames, one by one, make the whole", async () => {
  let stacks = 0;
  for (const [name, hash] of Object.entries(manifest).filter(([name]) => read(name)[3] === 2)) {
    const frames = [];
    const { frames: count } = await decode(read(name), { dictionaries });
    for (let frame = 0; frame < count; frame++)
      frames.push((await decode(read(name), { frame })).data);
    assert.equal(sha256(...frames), hash, name);
    stacks += count > 1;
  }
  assert.ok(stacks > 0);
});

test("a wrong argument is named", async () => {
  const file = read("lossless-l.tpd");
  const wrong = [
    { reduce: 3 },
    { frame: 1 },
    { frame: -1 },
    { region: [0, 0, 0, 0] },
    { region: [0, 0, 9999, 1] },
    { region: [0, 0, 2 ** 32 + 1, 1] },
    { region: "0,0," },
    { dictionaries: [7] },
  ];
  for (const options of wrong)
    await assert.rejects(decode(file, options), { code: "invalid-argument" });
  await assert.rejects(decode("photo.tpd"), /Expected the bytes of a \.tpd file, and got String/);
});

test("a file with any byte changed, or cut anywhere, is refused", async () => {
  const file = read("bundled-photo@1-rgba.tpd");
  for (let at = 0; at < file.length; at++) {
    await assert.rejects(decode(Uint8Array.from(file).with(at, file[at] ^ 16)), TpdError);
    await assert.rejects(decode(file.subarray(0, at)), { code: "damaged" });
  }
});

test("forged payloads give pixels or a TpdError, and leave the decoder sound", async () => {
  const names = Object.keys(manifest).filter(
    (name) => read(name)[3] === 1 && read(name).length < 700,
  );
  let refused = 0;
  for (const name of names) {
    for (const share of [0.5, 0.7, 0.9]) {
      const file = read(name);
      file[Math.floor(share * (file.length - 4))] ^= 0x25;
      await decode(resealed(file), { dictionaries }).catch((error) => {
        assert.ok(error instanceof TpdError, `${name}: ${error}`);
        refused++;
      });
    }
    assert.equal(sha256((await decode(read(name), { dictionaries })).data), manifest[name]);
  }
  assert.ok(refused > 0);
});

test("a huge stated size is refused before memory is taken", async () => {
  const side = [0xff, 0xff, 0xff, 0xff, 0x07];
  const flat = Buffer.of(0x89, 0x54, 0x50, 1, 0x30, ...side, ...side, 7, 0, 0, 0, 0);
  await assert.rejects(decode(resealed(flat)), { code: "over-limit" });
});

test("a dictionary is found in a folder by its ID, and checked", async (context) => {
  const { decode } = await fresh();
  const folder = mkdtempSync(join(tmpdir(), "tpd-"));
  context.after(() => rmSync(folder, { recursive: true }));
  const [file, dictionary] = [read("forged-mild-l.tpd"), read("mild.tpdict")];
  const id = idOf(dictionary);
  const attempt = (contents) => {
    if (contents) writeFileSync(join(folder, `${id}.tpdict`), contents);
    return decode(file, { dictionaries: folder });
  };
  await assert.rejects(decode(file), { code: "missing-dictionary", message: new RegExp(id) });
  await assert.rejects(attempt(), { code: "missing-dictionary" });
  await assert.rejects(attempt(read("mixed.tpdict")), { code: "bad-dictionary" });

  // Its header is sound and has the right ID, but the rest of its digest is not its content's.
  const forged = Buffer.from(dictionary);
  forged[30] ^= 1;
  resealed(forged.subarray(0, 55 + forged.readUInt16LE(41)));
  await assert.rejects(attempt(forged), { code: "bad-dictionary" });
  assert.equal(sha256((await attempt(dictionary)).data), manifest["forged-mild-l.tpd"]);
});

test("decodes that start together all find their dictionaries", async () => {
  const { decode } = await fresh();
  const names = Object.keys(manifest).filter((name) => name.startsWith("bundled-"));
  const results = await Promise.all(names.map((name) => decode(read(name))));
  assert.deepEqual(
    results.map(({ data }) => sha256(data)),
    names.map((name) => manifest[name]),
  );
});

// Emscripten's smaller allocator, emmalloc, may answer with a block that is too short.
test("memory that cannot be had is refused", async () => {
  const module = await WebAssembly.compile(read("tpd.wasm", DIST));
  const imports = {};
  for (const { module: space, name } of WebAssembly.Module.imports(module)) {
    (imports[space] ??= {})[name] = () => 0;
  }
  const { exports } = await WebAssembly.instantiate(module, imports);
  exports._initialize();
  exports.allocate(2.5 * 2 ** 30);
  exports.release(exports.allocate(2 ** 30));
  for (const size of [3.5 * 2 ** 30, 2 ** 32 - 100]) {
    const address = exports.allocate(size) >>> 0;
    assert.ok(!address || address + size <= exports.memory.buffer.byteLength, `${size} bytes`);
  }
});
