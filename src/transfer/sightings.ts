import { hash } from "node:crypto";

/** The number of a file, and a line in it. */
type Spot = { file: number; line: number };

/** Remembers where each key was first seen. */
export type Sightings = {
  /** Where the key was seen before, if it was. */
  add(key: string, spot: Spot): Spot | undefined;
};

/** Two halves of a digest, the file's number plus one (so that 0 is a free slot), and the line. */
const SLOT = 4;

/**
 * A table of 64-bit digests, at 16 bytes a key: a `Map` of the names would take more memory than all the rest of a large
 * import. Two keys that shared a digest would be refused as duplicates, about once in four million imports of a million users.
 */
export function createSightings(): Sightings {
  let table = new Uint32Array(1024 * SLOT);
  let count = 0;

  function slotOf(high: number, low: number): number {
    let at = (low * SLOT) % table.length;
    while (table[at + 2] !== 0 && (table[at] !== high || table[at + 1] !== low)) at = (at + SLOT) % table.length;
    return at;
  }

  function grow(): void {
    const old = table;
    table = new Uint32Array(2 * old.length);
    for (let at = 0; at < old.length; at += SLOT) {
      if (old[at + 2] !== 0) table.set(old.subarray(at, at + SLOT), slotOf(old[at] ?? 0, old[at + 1] ?? 0));
    }
  }

  return {
    add(key, { file, line }) {
      const digest = hash("sha256", key);
      const [high, low] = [Number.parseInt(digest.slice(0, 8), 16), Number.parseInt(digest.slice(8, 16), 16)];
      const at = slotOf(high, low);
      const earlier = table[at + 2];
      if (earlier) return { file: earlier - 1, line: table[at + 3] ?? 0 };
      table.set([high, low, file + 1, line], at);
      if (++count > (0.75 * table.length) / SLOT) grow();
      return undefined;
    },
  };
}
