import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { createMemo } from "../memo.ts";

export type Proxies = {
  isTrusted(address: string): boolean;
  /** The nearest address that is not a trusted proxy's. What lies beyond it could have been made up. */
  visitorAddress(peer: string, forwardedFor: string): string;
};

/** Longer than any address with a zone and a port. */
const MAX_LENGTH = 100;

/** Each request asks about the same few addresses several times. */
const parsed = createMemo<ipaddr.IPv4 | ipaddr.IPv6>(1000);

/** Some proxies add the port. */
function parse(text: string): ipaddr.IPv4 | ipaddr.IPv6 | undefined {
  const known = parsed.get(text);
  if (known) return known;
  const bare = text.trim().replace(/^\[(.+)\](:\d+)?$|^([\d.]+):\d+$/, "$1$3");
  const address = isIP(bare) && ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined;
  if (address && text.length <= MAX_LENGTH) parsed.set(text, address);
  return address;
}

/** Tells whether an address lies in one of these, each an address or a range. */
export function amongRanges(listed: string[]): (address: string) => boolean {
  const ranges = listed.map((one) =>
    ipaddr.parseCIDR(one.includes("/") ? one : `${one}/${isIP(one) === 4 ? 32 : 128}`),
  );
  return (text) => {
    const address = parse(text);
    return ranges.some(([base, bits]) => address?.kind() === base.kind() && address.match(base, bits));
  };
}

export function createProxies(trusted: string[]): Proxies {
  const isTrusted = amongRanges(trusted);
  return {
    isTrusted,
    visitorAddress(peer, forwardedFor): string {
      const hops = forwardedFor.split(",");
      let address = parse(peer)?.toString() ?? peer;
      while (isTrusted(address)) {
        const previous = parse(hops.pop() ?? "");
        if (!previous) break;
        address = previous.toString();
      }
      return address;
    },
  };
}

/** One subscriber holds a whole IPv6 /64, so its addresses count as one. */
export function networkOf(text: string): string {
  const address = parse(text);
  return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(":") : (address?.toString() ?? text);
}
