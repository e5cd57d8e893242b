import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import type { SamlUpstreamSettings } from "../../config/upstreams/saml.ts";
import { download } from "../../http/download.ts";
import { messageOf, Problem } from "../../problem.ts";
import { DAY, MINUTE } from "../../time/duration.ts";
import type { UpstreamNeeds } from "../upstream.ts";
import { type IdentityProvider, MAX_METADATA_BYTES, readMetadata } from "./metadata.ts";

const REREAD_AFTER = 5 * MINUTE;
/** How long the last good copy stands in for one that cannot be read. A key that was withdrawn lasts no longer. */
const LAST_COPY_LASTS = DAY;

/** Throws when there is no usable copy. */
export type MetadataSource = () => Promise<IdentityProvider>;

/** A file is read now, so that a mistake stops the start. An address is first read when someone signs in. */
export async function openMetadata(settings: SamlUpstreamSettings, needs: UpstreamNeeds): Promise<MetadataSource> {
  const { metadata_url: url, metadata_file: file = "" } = settings;
  let copy: { provider: IdentityProvider; usableUntil: number } | undefined;
  let rereadAt = 0;
  let reading: Promise<void> | undefined;

  const usable = (): IdentityProvider | undefined =>
    copy && Date.now() < copy.usableUntil ? copy.provider : undefined;

  async function read(): Promise<void> {
    // Half the time, so that the last copy can still answer within the whole.
    const bytes = url
      ? await download(new URL(url), MAX_METADATA_BYTES, Math.ceil(settings.timeout / 2))
      : await buffer(createReadStream(resolve(needs.baseDir, file), { end: MAX_METADATA_BYTES }));
    const provider = readMetadata(bytes, settings.idp_entity_id);
    copy = { provider, usableUntil: Math.min(provider.validUntil, Date.now() + LAST_COPY_LASTS) };
  }

  async function reread(): Promise<void> {
    try {
      await read();
    } catch (error) {
      if (!usable()) throw error;
      needs.log.warn({ upstream: settings.name, cause: messageOf(error) }, "SAML metadata unread, using the last copy");
    } finally {
      rereadAt = Date.now() + REREAD_AFTER;
      reading = undefined;
    }
  }

  if (!url) {
    await reread().catch((error) => {
      throw new Problem("invalid", `${needs.locate(["metadata_file"])} cannot be used: ${messageOf(error)}.`);
    });
  }

  return async () => {
    if (!usable() || Date.now() >= rereadAt) {
      reading ??= reread();
      await reading;
    }
    const provider = usable();
    if (!provider) throw new Error("the validUntil of the metadata has passed");
    return provider;
  };
}
