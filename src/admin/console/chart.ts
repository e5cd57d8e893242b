import type { DayCounts } from "../../audit/sign-in-counts.ts";

/** The stylesheet has a colour for each of so many reasons. Rarer ones share the last. */
const COLOURS = 5;

/** `top` and `height` are percentages of the plot. `tone` names a colour: 0 for sign-ins. */
type Block = { tone: number; top: number; height: number };

type Chart = {
  /** The value at the top of the plot. */
  ceiling: number;
  signIns: number;
  refusals: number;
  /** The commonest first. */
  reasons: { reason: string; count: number; tone: number }[];
  days: (DayCounts & { refused: number; signInBlock: Block; refusalBlocks: Block[] })[];
};

const sum = (counts: Iterable<number>): number => [...counts].reduce((total, count) => total + count, 0);

/** A round number that can be halved, so that the line across the middle has a label too. */
function ceilingFor(highest: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  return ([2, 4, 6, 8].find((step) => step * magnitude >= highest) ?? 10) * magnitude;
}

/** Two bars a day: the sign-ins, and the refusals stacked by reason. */
export function chartOf(counts: DayCounts[]): Chart {
  const names = new Set(counts.flatMap(({ refusals }) => [...refusals.keys()]));
  const reasons = [...names]
    .map((reason) => ({ reason, count: sum(counts.map(({ refusals }) => refusals.get(reason) ?? 0)) }))
    .sort((one, other) => other.count - one.count)
    .map((total, rank) => ({ ...total, tone: Math.min(rank + 1, COLOURS) }));
  const ceiling = ceilingFor(Math.max(...counts.flatMap(({ signIns, refusals }) => [signIns, sum(refusals.values())])));

  function block(tone: number, count: number, below: number): Block {
    return { tone, top: 100 - (100 * (below + count)) / ceiling, height: (100 * count) / ceiling };
  }

  const days = counts.map((day) => {
    const stack = reasons.map(({ reason }) => day.refusals.get(reason) ?? 0);
    const blocks = reasons.map(({ tone }, rank) => block(tone, stack[rank] ?? 0, sum(stack.slice(0, rank))));
    const refusalBlocks = blocks.filter(({ height }) => height > 0);
    return { ...day, refused: sum(stack), signInBlock: block(0, day.signIns, 0), refusalBlocks };
  });
  const signIns = sum(counts.map((day) => day.signIns));
  return { ceiling, signIns, refusals: sum(reasons.map(({ count }) => count)), reasons, days };
}
