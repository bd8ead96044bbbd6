// One instance of the WebAssembly module, as synchronous calls. exports.cpp is the other side.

import { ERROR_CODES, TpdError } from "./error.js";
import { decompress } from "./zstd.js";

interface Exports {
  memory: WebAssembly.Memory;
  _initialize(): void;
  numbers(): number;
  allocate(size: number): number;
  release(address: number): void;
  last_error(): number;
  read_dictionary_info(data: number, size: number): number;
  add_dictionary(data: number, size: number): number;
  read_info(data: number, size: number): number;
  decode(data: number, size: number, out: number, outSize: number): number;
  read_chunk(data: number, size: number, type: number, out: number, outSize: number): number;
}

/** Left, top, right, bottom, reduce and frame. Zeros ask for the default; so does frame -1. */
export type Part = readonly [number, number, number, number, number, number];

/** See tpd_info in tpd.h. */
export interface Info {
  bytes: number;
  width: number;
  height: number;
  channels: number;
  colour: number;
  sampleType: number;
  frames: number;
  duration: number;
  loop: number;
  minIsWhite: boolean;
  /** The ID of a dictionary that must be added first. */
  dictionary: string | null;
  shape: number[];
}

const NUMBERS = 48;
const LARGEST_ALLOCATION = 2 ** 32 - 1;
const UNSUPPORTED_CALL = 52; // WASI's ENOSYS

export class Core {
  /** The IDs of those that have been added. */
  readonly dictionaries = new Set<string>();
  /** Set by a trap, after which the module's memory cannot be trusted. */
  broken = false;
  #exports!: Exports;

  static async load(wasm: BufferSource): Promise<Core> {
    const core = new Core();
    const module = await WebAssembly.compile(wasm);
    // The C library imports a few system calls, which differ between versions of Emscripten.
    const imports: Record<string, Record<string, unknown>> = {};
    for (const { module: space, name } of WebAssembly.Module.imports(module)) {
      (imports[space] ??= {})[name] = () => (name.startsWith("environ_") ? 0 : UNSUPPORTED_CALL);
    }
    imports.env.decompress = (out: number, capacity: number, frame: number, size: number) =>
      decompress(core.#bytes(frame, size), core.#bytes(out, capacity));
    const instance = await WebAssembly.instantiate(module, imports as WebAssembly.Imports);
    core.#exports = instance.exports as unknown as Exports;
    core.#exports._initialize();
    return core;
  }

  dictionaryInfo(file: Uint8Array): { id: string; base: string | null } {
    this.#withCopy(file, (data) => this.#call("read_dictionary_info", data, file.length));
    const [id, hasBase, base] = this.#numbers;
    return { id: hex(id), base: hasBase ? hex(base) : null };
  }

  /** Checks the dictionary against its hash. Its base must have been added. */
  addDictionary(file: Uint8Array): void {
    this.#withCopy(file, (data) => this.#call("add_dictionary", data, file.length));
    this.dictionaries.add(this.dictionaryInfo(file).id);
  }

  /** Calls `use` while the file lies in the module's memory. */
  withFile<Result>(file: Uint8Array, use: (opened: OpenedFile) => Result): Result {
    return this.#withCopy(file, (data) =>
      use({
        info: (part) => this.#info(data, file.length, part),
        decode: (part, bytes) =>
          this.#filled(bytes, (out) => {
            this.#numbers.set(part);
            this.#call("decode", data, file.length, out, bytes);
          }),
        chunk: (type) => {
          this.#call("read_chunk", data, file.length, type, 0, 0);
          const [size] = this.#numbers;
          const read = (out: number) =>
            this.#call("read_chunk", data, file.length, type, out, size);
          return size ? this.#filled(size, read) : null;
        },
      }),
    );
  }

  #info(data: number, size: number, part: Part): Info {
    this.#numbers.set(part);
    this.#call("read_info", data, size);
    const [bytes, width, height, channels, colour, sampleType, frames, ...more] = this.#numbers;
    const [duration, loop, minIsWhite, needsDictionary, id, axes, ...shape] = more;
    return {
      ...{ bytes, width, height, channels, colour, sampleType, frames, duration, loop },
      minIsWhite: Boolean(minIsWhite),
      dictionary: needsDictionary ? hex(id) : null,
      shape: shape.slice(0, axes),
    };
  }

  // Views are made afresh, since growing the memory detaches the old ones. Addresses and sizes over
  // 2 GB come out of WebAssembly as negative numbers.
  #bytes(address: number, size: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#exports.memory.buffer, address >>> 0, size >>> 0);
  }

  get #numbers(): Float64Array {
    return new Float64Array(this.#exports.memory.buffer, this.#exports.numbers(), NUMBERS);
  }

  #call(name: Exclude<keyof Exports, "memory">, ...parameters: number[]): void {
    let status: number;
    try {
      status = (this.#exports[name] as (...parameters: number[]) => number)(...parameters);
    } catch (error) {
      this.broken = true;
      throw error;
    }
    if (!status) return;
    const text = new Uint8Array(this.#exports.memory.buffer, this.#exports.last_error());
    const message = new TextDecoder().decode(text.subarray(0, text.indexOf(0)));
    throw new TpdError(ERROR_CODES[status - 1], message);
  }

  #withMemory<Result>(size: number, use: (address: number) => Result): Result {
    const address = size < LARGEST_ALLOCATION ? this.#exports.allocate(size || 1) : 0;
    if (!address) {
      const message = `There is no room for ${size} bytes. Decode a region or one frame.`;
      throw new TpdError("out-of-memory", message);
    }
    try {
      return use(address);
    } finally {
      if (!this.broken) this.#exports.release(address);
    }
  }

  #withCopy<Result>(bytes: Uint8Array, use: (address: number) => Result): Result {
    return this.#withMemory(bytes.length, (address) => {
      this.#bytes(address, bytes.length).set(bytes);
      return use(address);
    });
  }

  #filled(size: number, fill: (address: number) => void): Uint8Array<ArrayBuffer> {
    return this.#withMemory(size, (address) => {
      fill(address);
      return this.#bytes(address, size).slice();
    });
  }
}

export interface OpenedFile {
  /** Checks the checksum. */
  info(part: Part): Info;
  /** `bytes` is that of the part's info. */
  decode(part: Part, bytes: number): Uint8Array<ArrayBuffer>;
  /** The decompressed contents of the chunk of this type, if the file has one. */
  chunk(type: number): Uint8Array<ArrayBuffer> | null;
}

function hex(id: number): string {
  return id.toString(16).padStart(8, "0");
}
