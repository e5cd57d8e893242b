import { z } from "zod";
import { flag, holdsCredentials, isLoopback, isWebUrl, text, webUrl } from "../values.ts";
import { outsideStoreSettings } from "./outside.ts";

const headerName = z.string().regex(/^[\w-]{1,128}$/, "must be the name of an HTTP header");
const headerValue = text(8192).regex(/^[\x20-\x7E]*$/, "must be ASCII");

export const restStoreSettings = outsideStoreSettings
  .extend({
    type: z.literal("rest"),
    url: webUrl,
    protocol: z.enum(["doorward", "basic", "json", "form"]).default("doorward"),
    headers: z.record(headerName, headerValue).default({}),
    allow_http: flag.default(false),
  })
  .superRefine((store, context) => {
    if (!isWebUrl(store.url)) return;
    const url = new URL(store.url);
    const refuse = (message: string): void => context.addIssue({ code: "custom", path: ["url"], message });
    if (holdsCredentials(store.url)) refuse("must not hold a user or a password. Put an Authorization under headers");
    if (url.protocol === "http:" && !isLoopback(url) && !store.allow_http) {
      refuse("uses http, so passwords would cross the network readable. Use https, or set allow_http: true");
    }
  });

export type RestStoreSettings = z.infer<typeof restStoreSettings>;
