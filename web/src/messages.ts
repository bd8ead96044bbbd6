// What passes between the page and a worker. A worker has one job at a time, and gets its files
// from the page, so that each is fetched once for all the workers.

export type ToWorker =
  | { type: "job"; file: ArrayBuffer; urls: string[] }
  | { type: "file"; bytes: Uint8Array<ArrayBuffer> }
  | { type: "no-file"; message: string };

export type FromWorker =
  | { type: "get" | "forget"; url: string }
  | { type: "done"; png: Blob }
  | { type: "failed"; message: string };
