// The worker behind <tpd-img>.

import { Decoder } from "./decoder.js";
import { display, oneFrame } from "./display.js";
import { messageOf } from "./error.js";
import type { FromWorker, ToWorker } from "./messages.js";

const send = (message: FromWorker) => postMessage(message);

let awaited: { resolve(bytes: Uint8Array<ArrayBuffer>): void; reject(error: Error): void };

const decoder = new Decoder({
  get: (url) =>
    new Promise((resolve, reject) => {
      awaited = { resolve, reject };
      send({ type: "get", url });
    }),
  forget: (url) => send({ type: "forget", url }),
});

onmessage = async ({ data }: MessageEvent<ToWorker>) => {
  if (data.type === "file") return awaited.resolve(data.bytes);
  if (data.type === "no-file") return awaited.reject(new Error(data.message));
  try {
    const places = { given: [], urls: data.urls };
    const png = await decoder.open(new Uint8Array(data.file), oneFrame(0), places, display);
    send({ type: "done", png });
  } catch (error) {
    send({ type: "failed", message: messageOf(error) });
  }
};
