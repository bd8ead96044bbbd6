// Fetching the WebAssembly and the dictionaries, each once.

export interface Files {
  /** Rejects if the file cannot be had. */
  get(url: string): Promise<Uint8Array<ArrayBuffer>>;
  /** Makes the next `get` fetch again a file that proved wrong. */
  forget(url: string): void;
}

// Looked up at run time, so that a bundler for browsers sees no import of Node's modules.
const nodeModule = (name: string) => (globalThis as any).process?.getBuiltinModule?.(name);

const fetched = new Map<string, Promise<Uint8Array<ArrayBuffer>>>();

export const files: Files = {
  get(url) {
    let file = fetched.get(url);
    if (!file) {
      fetched.set(url, (file = read(url)));
      file.catch(() => this.forget(url));
    }
    return file;
  },
  forget: (url) => void fetched.delete(url),
};

/** A relative URL is taken from the page; in Node, text that is no URL is a path. */
export function absolute(place: string | URL): URL {
  const base = globalThis.document?.baseURI ?? globalThis.location?.href;
  if (place instanceof URL || base || /^[a-z][\w+.-]+:/i.test(place)) return new URL(place, base);
  return nodeModule("node:url").pathToFileURL(place);
}

export async function download(url: string, options?: RequestInit): Promise<ArrayBuffer> {
  const response = await fetch(url, options);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.arrayBuffer();
}

async function read(url: string): Promise<Uint8Array<ArrayBuffer>> {
  const disk = url.startsWith("file:") && nodeModule("node:fs/promises");
  return new Uint8Array(await (disk ? disk.readFile(new URL(url)) : download(url)));
}
