// <tpd-img>. The decoded picture becomes the element's CSS `content`, which makes it a replaced
// element: the browser then sizes it, and applies `object-fit`, by the very rules of <img>.

import { moduleUrl } from "assets";
import { messageOf } from "./error.js";
import { absolute, download } from "./files.js";
import { decodeInWorker } from "./workers.js";

// How near to the viewport a lazy image starts to load; Chromium's distance for <img>.
const LAZY_MARGIN = "1250px";
const REFLECTED = [
  "src",
  "alt",
  "width",
  "height",
  "loading",
  "crossOrigin",
  "dictionaries",
] as const;
const STYLE = `
  :host { display: inline-block; overflow: clip; overflow-clip-margin: content-box; }
  :host([hidden]) { display: none; }`;

const unreachable = new FinalizationRegistry<{ picture: HTMLImageElement | null }>((state) => {
  if (state.picture) URL.revokeObjectURL(state.picture.src);
});

// Node has no elements, and must still be able to import this module.
const Base = globalThis.HTMLElement ?? (class {} as typeof HTMLElement);

/** Shows a .tpd file as <img> shows other images. It fires `load`, or `error` with a `message`. */
export class TpdImageElement extends Base {
  static observedAttributes = REFLECTED.map((name) => name.toLowerCase());

  readonly #internals = this.attachInternals();
  readonly #sheet = new CSSStyleSheet();
  readonly #altText = new Text();
  readonly #state = { picture: null as HTMLImageElement | null };
  #abort = new AbortController();
  #loaded = Promise.resolve();
  #stopWaiting = () => {};
  #status: "empty" | "loading" | "loaded" | "failed" = "empty";
  #currentSrc = "";

  constructor() {
    super();
    const shadow = this.attachShadow({ mode: "open" });
    shadow.adoptedStyleSheets = [this.#sheet];
    shadow.append(this.#altText);
    unreachable.register(this, this.#state);
    this.#render();
  }

  get src(): string {
    const text = this.getAttribute("src") ?? "";
    return text && URL.canParse(text, this.baseURI) ? new URL(text, this.baseURI).href : text;
  }
  set src(value: string) {
    this.setAttribute("src", value);
  }

  get alt(): string {
    return this.getAttribute("alt") ?? "";
  }
  set alt(value: string) {
    this.setAttribute("alt", value);
  }

  /** As laid out; or, outside a page, as the attribute or the picture has it. */
  get width(): number {
    return this.clientWidth || (this.#dimension("width") ?? this.naturalWidth);
  }
  set width(value: number) {
    this.setAttribute("width", String(value));
  }

  get height(): number {
    return this.clientHeight || (this.#dimension("height") ?? this.naturalHeight);
  }
  set height(value: number) {
    this.setAttribute("height", String(value));
  }

  get loading(): "eager" | "lazy" {
    return this.getAttribute("loading")?.toLowerCase() === "lazy" ? "lazy" : "eager";
  }
  set loading(value: "eager" | "lazy") {
    this.setAttribute("loading", value);
  }

  /** "use-credentials" sends cookies to another origin too. */
  get crossOrigin(): string | null {
    return this.getAttribute("crossorigin");
  }
  set crossOrigin(value: string | null) {
    if (value === null) this.removeAttribute("crossorigin");
    else this.setAttribute("crossorigin", value);
  }

  /** The URL of a folder of ID.tpdict files. It comes before `<meta name="tpd-dictionaries">`. */
  get dictionaries(): string {
    return this.getAttribute("dictionaries") ?? "";
  }
  set dictionaries(value: string) {
    this.setAttribute("dictionaries", value);
  }

  /** Of the upright picture; 0 while there is none. */
  get naturalWidth(): number {
    return this.#state.picture?.naturalWidth ?? 0;
  }

  get naturalHeight(): number {
    return this.#state.picture?.naturalHeight ?? 0;
  }

  get complete(): boolean {
    return this.#status !== "loading";
  }

  get currentSrc(): string {
    return this.#currentSrc;
  }

  /** Settles once the picture is shown, or has failed. It loads a lazy one at once. */
  async decode(): Promise<void> {
    if (this.#status === "empty") throw new DOMException("There is no src.", "EncodingError");
    this.#stopWaiting();
    await this.#loaded.catch((error) => {
      throw new DOMException(messageOf(error), "EncodingError");
    });
  }

  /** @internal */
  connectedCallback(): void {
    // A property that was set before the element was defined hides the accessor.
    for (const name of REFLECTED.filter((name) => Object.hasOwn(this, name))) {
      const value = this[name];
      delete this[name];
      Object.assign(this, { [name]: value });
    }
  }

  /** @internal */
  attributeChangedCallback(name: string): void {
    if (name === "src" || (name === "dictionaries" && this.#status === "failed")) this.#restart();
    if (name === "loading" && this.loading === "eager") this.#stopWaiting();
    this.#render();
  }

  #restart(): void {
    this.#abort.abort();
    const { signal } = (this.#abort = new AbortController());
    if (!this.hasAttribute("src")) return this.#finish("empty", null);
    this.#status = "loading";
    // As with <img>, the old picture stays until the new one is ready.
    this.#loaded = this.#load(signal).then(
      (picture) => {
        if (signal.aborted) URL.revokeObjectURL(picture.src);
        signal.throwIfAborted();
        this.#finish("loaded", picture);
        this.dispatchEvent(new Event("load"));
      },
      (error) => {
        signal.throwIfAborted();
        const message = `${this.src || "<tpd-img>"}: ${messageOf(error)}`;
        console.error(message);
        this.#finish("failed", null);
        this.dispatchEvent(new ErrorEvent("error", { message, error }));
        throw error;
      },
    );
    this.#loaded.catch(() => {});
  }

  async #load(signal: AbortSignal): Promise<HTMLImageElement> {
    await this.#dueToLoad(signal);
    signal.throwIfAborted();
    if (!this.src) throw new Error("src is empty.");
    const credentials = this.crossOrigin === "use-credentials" ? "include" : "same-origin";
    const file = await download(this.src, { signal, credentials });
    const png = await decodeInWorker(file, this.#dictionaryPlaces(), signal);
    const picture = Object.assign(new Image(), { src: URL.createObjectURL(png) });
    return new Promise((resolve, reject) => {
      picture.onload = () => resolve(picture);
      picture.onerror = () => {
        URL.revokeObjectURL(picture.src);
        reject(new Error("The picture is too large, or the page's policy lacks “img-src blob:”."));
      };
    });
  }

  #dueToLoad(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const observer = new IntersectionObserver(
        (entries) => entries.some((entry) => entry.isIntersecting) && stop(),
        { rootMargin: LAZY_MARGIN },
      );
      const stop = (this.#stopWaiting = () => {
        observer.disconnect();
        resolve();
      });
      signal.addEventListener("abort", stop);
      // A script may set `loading` just after `src`.
      queueMicrotask(() => (this.loading === "lazy" ? observer.observe(this) : stop()));
    });
  }

  #dictionaryPlaces(): string[] {
    const metas = document.querySelectorAll<HTMLMetaElement>("meta[name=tpd-dictionaries]");
    const places = [this.dictionaries, ...[...metas].map((meta) => meta.content)].filter(Boolean);
    const urls = places.length ? places.map(absolute) : [new URL("./dictionaries/", moduleUrl)];
    return urls.map(String);
  }

  #finish(status: "empty" | "loaded" | "failed", picture: HTMLImageElement | null): void {
    if (this.#state.picture) URL.revokeObjectURL(this.#state.picture.src);
    this.#state.picture = picture;
    this.#status = status;
    this.#currentSrc = this.src;
    this.#render();
  }

  #dimension(name: "width" | "height"): number | null {
    const number = Number.parseFloat(this.getAttribute(name) ?? "");
    return number >= 0 && Number.isFinite(number) ? number : null;
  }

  #render(): void {
    // Rules for :host give way to the page's own, as the attributes of <img> do.
    const rules = [];
    const pixels = (["width", "height"] as const).map((name) => {
      const number = this.#dimension(name);
      const unit = this.getAttribute(name)?.includes("%") ? "%" : "px";
      if (number !== null) rules.push(`${name}: ${number}${unit}`);
      return unit === "px" && number;
    });
    if (pixels.every(Boolean)) rules.push(`aspect-ratio: auto ${pixels.join(" / ")}`);
    if (this.#state.picture) rules.push(`content: url("${this.#state.picture.src}")`);
    this.#sheet.replaceSync(`${STYLE} :host { ${rules.join("; ")} }`);
    this.#altText.data = this.#status === "failed" || this.#status === "empty" ? this.alt : "";
    this.#internals.role = this.getAttribute("alt") === "" ? "presentation" : "img";
    this.#internals.ariaLabel = this.alt || null;
  }
}

declare global {
  interface HTMLElementTagNameMap {
    "tpd-img": TpdImageElement;
  }
}
