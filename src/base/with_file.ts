/** In place of `using`, whose disposal the bundle's minifier drops when a name is used once. */
export function withFile<T>(
  path: string,
  options: Deno.OpenOptions,
  use: (file: Deno.FsFile) => T,
): T {
  const file = Deno.openSync(path, options);
  try {
    return use(file);
  } finally {
    file.close();
  }
}
