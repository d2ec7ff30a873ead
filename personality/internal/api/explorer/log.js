// Reads from the log. Paths are relative, so that the explorer also works under a proxy's prefix.

async function request(path, query) {
  const answer = await fetch(query ? `${path}?${new URLSearchParams(query)}` : path).catch(() => {
    throw new Error("the log cannot be reached");
  });
  if (answer.status === 200) return answer;
  const problem = await answer.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `the log answered ${answer.status}`), { status: answer.status });
}

export const get = async (path, query) => (await request(path, query)).json();

// checkpoint returns the published checkpoint, or null while there is none. No signature is checked.
export async function checkpoint() {
  const answer = await request("checkpoint").catch((error) => (error.status === 503 ? null : Promise.reject(error)));
  if (!answer) return null;
  const text = await answer.text();
  const [origin, size, root, ...rest] = text.split("\n");
  // The log's timestamped signature is a key id of 4 bytes, a time of 8, and 64 of Ed25519.
  const stamped = rest
    .filter((line) => line.startsWith(`— ${origin} `))
    .map((line) => Uint8Array.from(atob(line.split(" ").at(-1)), (c) => c.charCodeAt(0)))
    .find((bytes) => bytes.length === 76);
  const time = stamped && Number(new DataView(stamped.buffer).getBigUint64(4)) * 1000;
  return { text, origin, size: Number(size), root, time };
}
