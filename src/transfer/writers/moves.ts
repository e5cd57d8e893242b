import type { Transaction } from "../../db/database.ts";
import type { MovedUsers } from "../../stores/moved.ts";
import type { UserRow } from "../../users/rows.ts";
import type { Batch } from "../reading.ts";
import type { Findings } from "../report.ts";

/** Also in a dry run, which is undone later: a user's name is free here only once their move is known. */
export async function writeMoves(
  trx: Transaction,
  moved: MovedUsers,
  moves: Batch["moves"],
  findings: Findings,
): Promise<void> {
  if (moves.length === 0) return;
  const linked = await trx<UserRow>("users").whereIn(
    ["store", "store_id"],
    moves.map(({ store, key }) => [store, key]),
  );
  for (const { store, key, place } of moves) {
    // The store would be taken not to know them any more, and they have no password here.
    const user = linked.find((row) => row.store === store && row.store_id === key);
    if (user)
      findings.fault({
        ...place,
        message: `${user.username} has not moved here, and still belongs to the store ${store}.`,
      });
  }
  const created = await moved.add(
    trx,
    moves.map(({ place: _place, ...move }) => move),
  );
  const tally = findings.report.tallies.move;
  tally.created += created;
  tally.unchanged += moves.length - created;
}
