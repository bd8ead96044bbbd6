// A few workers that turn .tpd files into PNG files, started when there is work for them.

import { moduleUrl } from "assets";
import { messageOf } from "./error.js";
import { files } from "./files.js";
import type { FromWorker, ToWorker } from "./messages.js";

const MOST_WORKERS = 4;
// WebAssembly's memory never shrinks, so a worker that has no work is ended.
const IDLE_MILLISECONDS = 10_000;

const idle = new Map<Worker, ReturnType<typeof setTimeout>>();
const waiting: (() => void)[] = [];
let busy = 0;

/** `urls` are the places of dictionaries. A job that is aborted while it waits is not done. */
export async function decodeInWorker(file: ArrayBuffer, urls: string[], signal: AbortSignal) {
  if (busy < Math.min(MOST_WORKERS, navigator.hardwareConcurrency || 1)) busy++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    signal.throwIfAborted();
    return await run(takeWorker(), { type: "job", file, urls });
  } finally {
    const next = waiting.shift();
    if (next) next();
    else busy--;
  }
}

function run(worker: Worker, job: ToWorker & { type: "job" }): Promise<Blob> {
  const send = (message: ToWorker, ...moved: Transferable[]) => worker.postMessage(message, moved);
  return new Promise((resolve, reject) => {
    worker.onerror = (event) => {
      event.preventDefault();
      worker.terminate();
      reject(new Error(`The worker failed: ${event.message ?? "tpd-worker.js cannot be loaded"}.`));
    };
    worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
      switch (data.type) {
        case "get":
          return files.get(data.url).then(
            (bytes) => send({ type: "file", bytes }),
            (error) => send({ type: "no-file", message: messageOf(error) }),
          );
        case "forget":
          return files.forget(data.url);
        case "done":
          rest(worker);
          return resolve(data.png);
        case "failed":
          rest(worker);
          return reject(new Error(data.message));
      }
    };
    send(job, job.file);
  });
}

function takeWorker(): Worker {
  for (const [worker, timer] of idle) {
    clearTimeout(timer);
    idle.delete(worker);
    return worker;
  }
  // Bundlers recognise just this form.
  if (new URL(moduleUrl).origin === location.origin) {
    return new Worker(new URL("./tpd-worker.js", import.meta.url), { type: "module" });
  }
  // A worker's script must have the page's origin, but it may import one from a CDN.
  const script = `import ${JSON.stringify(new URL("./tpd-worker.js", moduleUrl))};`;
  const blob = new Blob([script], { type: "text/javascript" });
  return new Worker(URL.createObjectURL(blob), { type: "module" });
}

function rest(worker: Worker): void {
  const end = () => idle.delete(worker) && worker.terminate();
  idle.set(worker, setTimeout(end, IDLE_MILLISECONDS));
}
