/** Sends what job files print to stderr, so that stdout has only the command's answer. */
export async function aside<T>(action: () => Promise<T>): Promise<T> {
  const { write } = process.stdout;
  process.stdout.write = process.stderr.write.bind(process.stderr);
  return action().finally(() => {
    process.stdout.write = write;
  });
}
