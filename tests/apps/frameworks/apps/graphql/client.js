const SELECTIONS = {
  throws: "text",
  payload: "note { text } userErrors { message }",
  union: "__typename",
};

for (const [name, selection] of Object.entries(SELECTIONS)) {
  const query = `mutation Add($text: String!) { ${name}(text: $text) { ${selection} } }`;
  globalThis[name] = (text) =>
    fetch("/graphql", {
      method: "POST",
      headers: {
        accept: "application/graphql-response+json, application/json",
        "content-type": "application/json",
      },
      body: JSON.stringify({ query, variables: { text } }),
    });
}
