import type { CustomFetch } from "openid-client";
import { readBody, whyUnreachable } from "../../http/download.ts";

const MAX_ANSWER_BYTES = 1024 * 1024;

/** The upstream gave no answer, as opposed to a wrong one. */
export class Unreachable extends Error {
  constructor(url: string, error: unknown) {
    const { origin, pathname } = new URL(url);
    super(`${origin}${pathname}: ${whyUnreachable(error)}`);
  }
}

/** Every request of the library. It follows no redirect, and reads only so much. */
export const transport: CustomFetch = async (url, options) => {
  try {
    const response = await fetch(url, { ...options, redirect: "manual" });
    const body = await readBody(response, MAX_ANSWER_BYTES, "it");
    if (response.status >= 500 || response.status === 429) throw new Error(`it answered ${response.status}`);
    return new Response(body.length > 0 ? body : null, response);
  } catch (error) {
    throw new Unreachable(url, error);
  }
};
