/** The line to the server: pushed updates in, actions out. */

/** The server speaks every second. */
const STALE_MS = 4000;
const RETRY_MS = 2000;
const ACTION_GAP_MS = 80;

/**
 * Follow the server's events for ever. Browsers give up after some errors and never notice a line
 * that has gone silent, so the reconnecting is done here.
 * @param {Record<"plan" | "history" | "status", (data: any) => void>} handlers
 * @param {(silentSeconds: ?number) => void} health told null while updates arrive
 */
export function follow(handlers, health) {
  let source;
  let heardAt = performance.now();
  let activeAt = -Infinity;

  function connect() {
    source?.close();
    source = new EventSource("events");
    activeAt = performance.now();
    source.onerror = () => source.close();
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, ({ data }) => {
        handle(JSON.parse(data));
        heardAt = activeAt = performance.now();
        health(null);
      });
    }
  }

  connect();
  setInterval(() => {
    const now = performance.now();
    const broken = source.readyState === EventSource.CLOSED;
    if (broken || now - heardAt > STALE_MS) health((now - heardAt) / 1000);
    if (now - activeAt > (broken ? RETRY_MS : 4 * STALE_MS)) connect();
  }, 500);
}

/**
 * A function that sends actions one at a time, in order. Of the many that a dragged slider makes,
 * only the newest waits.
 * @param {(complaint: string) => void} answered told "" for an action that was applied
 */
export function sender(answered) {
  const waiting = new Map();

  async function drain() {
    for (const [key, action] of waiting) {
      answered(await post(action));
      await new Promise((resolve) => setTimeout(resolve, ACTION_GAP_MS));
      const newest = waiting.get(key);
      waiting.delete(key);
      if (newest !== action) waiting.set(key, newest);
    }
  }

  return (action) => {
    const idle = waiting.size === 0;
    waiting.set(action.verb === "fade" ? `fade ${action.target}` : Symbol(), action);
    if (idle) drain();
  };
}

async function post(action) {
  try {
    const response = await fetch("actions", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(action),
      signal: AbortSignal.timeout(4 * STALE_MS),
    });
    return response.ok ? "" : await response.text();
  } catch {
    return "the server did not answer";
  }
}
