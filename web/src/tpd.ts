// The package's entry. In a page, importing it also defines <tpd-img>.

import { TpdImageElement } from "./element.js";

export { type Decoded, type DecodeOptions, type DictionarySource, decode } from "./decode.js";
export { type ErrorCode, TpdError } from "./error.js";
export { TpdImageElement };

if (globalThis.customElements && !customElements.get("tpd-img")) {
  customElements.define("tpd-img", TpdImageElement);
}
