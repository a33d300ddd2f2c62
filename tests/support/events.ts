/** Collects an SSE stream's events, each with its `id`, as they come. */
export function collectEvents(stream) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  const feed = {
    events: [],
    lastId: null,
    ended: false,
    types: () => feed.events.map(({ type }) => type),
    [Symbol.asyncDispose]: () => reader.cancel().catch(() => {}),
  };
  (async () => {
    for (let rest = "", text; (text = (await reader.read()).value) !== undefined;) {
      const frames = (rest + text).split("\n\n");
      rest = frames.pop();
      for (const frame of frames) {
        const id = /^id: (.*)/m.exec(frame)?.[1], data = /^data: (.*)/m.exec(frame)?.[1];
        if (id) feed.lastId = Number(id);
        if (data) feed.events.push({ id, ...JSON.parse(data) });
      }
    }
    feed.ended = true;
  })().catch(() => {});
  return feed;
}

export async function followEvents(proxy, query = "", headers = {}) {
  const response = await fetch(`${proxy.adminUrl}/events${query}`, {
    headers: { authorization: `Bearer ${proxy.adminToken}`, ...headers },
  });
  return collectEvents(response.body);
}
