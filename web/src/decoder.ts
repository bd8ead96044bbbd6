// The WebAssembly module, loaded when first needed, and the finding of dictionaries for it.

import { bundledDictionaries, wasm } from "assets";
import { Core, type OpenedFile, type Part } from "./core.js";
import { messageOf, TpdError } from "./error.js";
import type { Files } from "./files.js";

/** Where dictionaries may be found, besides the bundled ones. */
export interface Places {
  given: Uint8Array[];
  /** Of .tpdict files, and of folders that hold them as ID.tpdict. */
  urls: string[];
}

const SUFFIX = ".tpdict";

export class Decoder {
  #core: Promise<Core> | null = null;
  readonly #files: Files;

  constructor(files: Files) {
    this.#files = files;
  }

  /** Calls `use` once the dictionary that the file needs has been added. */
  async open<Result>(
    file: Uint8Array,
    part: Part,
    places: Places,
    use: (opened: OpenedFile) => Result,
  ): Promise<Result> {
    const core = await this.#workingCore();
    const { dictionary } = core.withFile(file, (opened) => opened.info(part));
    if (dictionary) await this.#add(core, dictionary, places, []);
    // Another file may have broken the core while this one waited.
    return core.broken ? this.open(file, part, places, use) : core.withFile(file, use);
  }

  async #workingCore(): Promise<Core> {
    const loading = (this.#core ??= this.#files.get(wasm.href).then(Core.load));
    try {
      const core = await loading;
      if (!core.broken) return core;
    } catch (error) {
      this.#core = null;
      this.#files.forget(wasm.href);
      throw new Error(`The decoder ${wasm} cannot be loaded: ${messageOf(error)}`, {
        cause: error,
      });
    }
    if (this.#core === loading) this.#core = null;
    return this.#workingCore();
  }

  /** Adds the first sound dictionary with this ID. `children` are those that wait for it as a base. */
  async #add(core: Core, id: string, places: Places, children: string[]): Promise<void> {
    if (children.includes(id)) {
      throw new TpdError("bad-dictionary", `Dictionary ${id} is its own base. Export it again.`);
    }
    const problems: string[] = [];
    let code: TpdError["code"] = "missing-dictionary";
    for (const source of [...places.given, ...urlsOf(id, places.urls)]) {
      if (core.dictionaries.has(id)) return;
      const isUrl = typeof source === "string";
      try {
        const file = isUrl ? await this.#files.get(source) : source;
        const found = core.dictionaryInfo(file);
        if (found.id !== id) {
          if (isUrl && source.includes(id + SUFFIX)) {
            throw new TpdError("bad-dictionary", `it holds dictionary ${found.id}`);
          }
          continue;
        }
        if (found.base) await this.#add(core, found.base, places, [...children, id]);
        if (!core.dictionaries.has(id)) core.addDictionary(file);
        return;
      } catch (error) {
        if (core.broken) throw error;
        if (error instanceof TpdError) code = error.code;
        if (isUrl) this.#files.forget(source);
        problems.push(
          ` ${isUrl ? source : "One that was given"}: ${messageOf(error).replace(/\.?$/, ".")}`,
        );
      }
    }
    if (core.dictionaries.has(id)) return;
    const advice = `Write it with “tcodec dict export ${id} -o ${id}${SUFFIX}”, and give its folder as “dictionaries”.`;
    throw new TpdError(code, `Dictionary ${id} is needed.${problems.join("")} ${advice}`);
  }
}

function urlsOf(id: string, places: string[]): string[] {
  const urls = places.map((place) => {
    const url = new URL(place);
    if (["blob:", "data:"].includes(url.protocol) || url.pathname.endsWith(SUFFIX)) return url;
    url.pathname = url.pathname.replace(/\/?$/, `/${id}${SUFFIX}`);
    return url;
  });
  return [...new Set([bundledDictionaries[id] ?? [], urls].flat().map(String))];
}
