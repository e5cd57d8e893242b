/** The first chunks of a stream, up to `length` or a little more, and the whole stream to read again. */
export async function peek<Chunk extends { length: number }>(
  chunks: AsyncIterable<Chunk> | Iterable<Chunk>,
  length: number,
): Promise<{ head: Chunk[]; whole: AsyncGenerator<Chunk> }> {
  const head: Chunk[] = [];
  async function* replay(): AsyncGenerator<Chunk | undefined> {
    let wanted = length;
    for await (const chunk of chunks) {
      if (wanted <= 0) {
        yield chunk;
        continue;
      }
      head.push(chunk);
      wanted -= chunk.length;
      if (wanted <= 0) yield undefined;
    }
  }
  const rest = replay();
  await rest.next();

  async function* whole(): AsyncGenerator<Chunk> {
    try {
      yield* head;
      for await (const chunk of rest) if (chunk !== undefined) yield chunk;
    } finally {
      await rest.return(undefined);
    }
  }
  return { head, whole: whole() };
}
