/** build.js writes this module. Each URL is a literal there, so that bundlers copy its file. */
declare module "assets" {
  export const wasm: URL;
  /** By ID. */
  export const bundledDictionaries: Record<string, URL | undefined>;
  export const moduleUrl: string;
}
