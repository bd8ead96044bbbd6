// Requests to tcodec/viewer/server.py.

/** The response to a request; rejects with the server's own message if it fails. */
export async function request(endpoint, parameters = {}, signal = undefined) {
  let response;
  try {
    response = await fetch(`api/${endpoint}?${new URLSearchParams(parameters)}`, { signal });
  } catch (error) {
    if (signal?.aborted) throw error;
    throw new Error("The viewer has stopped. Run “tcodec view” again.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export async function requestJson(endpoint, parameters) {
  return (await request(endpoint, parameters)).json();
}

/**
 * Wraps an async task so that one run is under way at a time. Calls made meanwhile lead to one
 * more run, so a slider that is dragged never queues work.
 */
export function coalesced(task) {
  let running = null;
  let again = false;
  async function run() {
    try {
      do {
        again = false;
        await task();
      } while (again);
    } finally {
      running = null;
    }
  }
  return () => {
    again = true;
    return (running ??= run());
  };
}
