import { z } from "zod";
import type { RestStoreSettings } from "../config/stores/rest.ts";
import { readBody, whyUnreachable } from "../http/download.ts";
import { type BackEnd, createBackEndStore } from "./back-end.ts";
import type { Store, StoreNeeds } from "./store.ts";

const MAX_ANSWER_BYTES = 256 * 1024;

const findAnswer = z.object({ user: z.looseObject({}).nullable() });
const verifyAnswer = z.object({ verified: z.boolean() });

type Sent = { method: string; headers: Record<string, string>; body?: string };

const asJson = (body: object): Sent => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify(body),
});

/** How each protocol of a service that only says yes or no carries a name and a password. */
const CREDENTIALS: Record<"basic" | "json" | "form", (username: string, password: string) => Sent> = {
  basic: (username, password) => ({
    method: "GET",
    headers: { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}` },
  }),
  json: (username, password) => asJson({ username, password }),
  form: (username, password) => ({
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: String(new URLSearchParams({ username, password })),
  }),
};

/** No redirect is followed: it could carry the password elsewhere, or end at a sign-in page that answers 200. */
async function send(url: URL, settings: RestStoreSettings, sent: Sent, signal: AbortSignal): Promise<Response> {
  const headers = new Headers({ accept: "application/json" });
  for (const [name, value] of Object.entries({ ...settings.headers, ...sent.headers })) headers.set(name, value);
  try {
    return await fetch(url, { ...sent, headers, signal, redirect: "manual" });
  } catch (error) {
    throw new Error(`${url.host} cannot be reached: ${whyUnreachable(error)}`);
  }
}

async function jsonOf(response: Response): Promise<unknown> {
  const body = await readBody(response, MAX_ANSWER_BYTES, "it");
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
  } catch {
    throw new Error("its answer is not JSON in UTF-8");
  }
}

/** Every answer is a 200, so that a proxy's 404 or a refused API key is not taken for a missing user or a wrong password. */
function fullService(settings: RestStoreSettings): BackEnd {
  async function post(step: string, body: object, signal: AbortSignal): Promise<unknown> {
    const url = new URL(settings.url);
    url.pathname = `${url.pathname.replace(/\/$/, "")}/${step}`;
    const response = await send(url, settings, asJson(body), signal);
    if (response.status === 200) return jsonOf(response);
    await response.body?.cancel();
    throw new Error(`POST ${url.pathname} answered ${response.status}, and must answer 200`);
  }

  async function find({ signal, ...body }: { signal: AbortSignal }): Promise<unknown> {
    const answer = findAnswer.safeParse(await post("find", body, signal)).data;
    if (!answer) throw new Error('its answer to /find must be {"user": {…}} or {"user": null}');
    return answer.user;
  }

  return {
    find,
    findById: find,
    verify: async ({ signal, ...body }) => verifyAnswer.safeParse(await post("verify", body, signal)).data?.verified,
  };
}

function yesOrNoService(settings: RestStoreSettings, protocol: keyof typeof CREDENTIALS): BackEnd {
  return {
    async verify({ username, password, signal }) {
      // RFC 7617 §2: the name ends at the first colon, so the service would verify someone else.
      if (protocol === "basic" && username.includes(":")) return false;
      const { status, body } = await send(
        new URL(settings.url),
        settings,
        CREDENTIALS[protocol](username, password),
        signal,
      );
      await body?.cancel();
      if (status === 200 || status === 204) return true;
      if (status === 401 || status === 403) return false;
      throw new Error(`it answered ${status}, and must answer 200 or 401`);
    },
  };
}

/** Users whom a service knows. */
export function createRestStore(settings: RestStoreSettings, needs: StoreNeeds): Promise<Store> {
  const { protocol } = settings;
  const backEnd = protocol === "doorward" ? fullService(settings) : yesOrNoService(settings, protocol);
  return createBackEndStore(backEnd, settings, needs);
}
