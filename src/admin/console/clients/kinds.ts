import type { ClientRecord } from "../../../clients/client.ts";
import { SIGN_IN_GRANTS } from "../../../config/clients.ts";
import { type Form, withoutNulls } from "../form.ts";
import { pairsPatch } from "../pairs.ts";

/** A kind is not stored. It is how the console sorts clients, to show each only the fields that it has a use for. */
type Kind = "web" | "public" | "service";

/** An API's own client may have the default grants, and no address to use them with. */
export function usableGrants({ grant_types, redirect_uris }: ClientRecord): string[] {
  return grant_types.filter((type) => type !== "authorization_code" || redirect_uris.length > 0);
}

export function kindOf(client: ClientRecord): Kind {
  if (client.public) return "public";
  return usableGrants(client).some((type) => SIGN_IN_GRANTS.includes(type)) ? "web" : "service";
}

export function chosenKind(text: string | null): Kind {
  return text === "public" || text === "service" ? text : "web";
}

/** An empty list of visible roles hides them all, and an empty field must not undo that. */
function visibleRolesOf(form: Form, old: ClientRecord | undefined): string[] | null {
  const typed = form.names("visible_roles");
  return typed.length > 0 || old?.visible_roles?.length === 0 ? typed : null;
}

/** An empty list of upstreams takes none of them, and an empty field must not undo that. */
function upstreamFields(form: Form, old: ClientRecord | undefined): object {
  if (!form.fields.has("upstream")) return {};
  const typed = form.names("upstreams");
  return {
    upstreams: typed.length > 0 || old?.upstreams?.length === 0 ? typed : null,
    upstream: form.optional("upstream"),
    require_upstream: form.flag("require_upstream") || null,
  };
}

function signInFields(form: Form, old: ClientRecord | undefined): object {
  const stores = form.names("stores");
  return {
    redirect_uris: form.lines("redirect_uris"),
    first_party: form.flag("first_party"),
    client_uri: form.optional("client_uri"),
    post_logout_redirect_uris: form.lines("post_logout_redirect_uris"),
    backchannel_logout_uri: form.optional("backchannel_logout_uri"),
    require_roles: form.names("require_roles"),
    require_second_factor: form.flag("require_second_factor"),
    visible_roles: visibleRolesOf(form, old),
    stores: stores.length > 0 ? stores : null,
    ...upstreamFields(form, old),
    allow_ended_trial: form.flag("allow_ended_trial"),
    claims: pairsPatch(form, "claims", old?.claims ?? {}),
  };
}

/** What the form of this kind holds, as a merge patch. A field that it does not show stays as it is. */
export function clientPatch(kind: Kind, form: Form, old?: ClientRecord): object {
  return {
    client_name: form.optional("client_name"),
    audience: form.lines("audience"),
    api_scopes: form.lines("api_scopes"),
    ...(kind !== "service" && signInFields(form, old)),
    ...(kind === "public" && { application_type: form.flag("native") ? "native" : "web" }),
    ...(kind !== "public" && { introspects: form.lines("introspects") }),
    ...(form.fields.has("roles") && { roles: form.names("roles") }),
  };
}

function idFrom(name: string): string {
  const unaccented = name.normalize("NFKD").replace(/\p{M}/gu, "");
  return (unaccented.toLowerCase().match(/[a-z\d]+/g) ?? []).join("-");
}

export function newClientOf(kind: Kind, form: Form): object {
  return {
    client_id: form.optional("client_id") ?? idFrom(form.text("client_name")),
    ...withoutNulls(clientPatch(kind, form)),
    public: kind === "public",
    ...(kind === "service" && { grant_types: ["client_credentials"] }),
  };
}
