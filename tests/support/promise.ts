/** All of an admin list, page by page. */
export async function listAll(proxy, path) {
  const items = [];
  for (let page; (page = await proxy.list(`${path}?limit=1000&offset=${items.length}`)).length;) {
    items.push(...page);
  }
  return items;
}

/**
 * Checks the queue's promise. Writes are numbered in the order made; `committed` is in the order
 * that the upstream took them, and `listed` are those that wait for someone's decision.
 */
export function breaches({ acknowledged, committed, listed }) {
  const promised = new Set(acknowledged), kept = new Set([...committed, ...listed]);
  const inOrder = committed.filter((n) => promised.has(n));
  return {
    lost: acknowledged.filter((n) => !kept.has(n)).length,
    doubled: committed.length - new Set(committed).size,
    reordered: inOrder.filter((n, at) => n < inOrder[at - 1]).length,
  };
}

/** The number in a write's URL, `/w/7`. */
export const numberOf = ({ url }) => Number(url.split("/").at(-1));
