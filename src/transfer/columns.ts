import { distance } from "fastest-levenshtein";
import { Problem } from "../problem.ts";
import type { ReadOptions } from "./options.ts";

/** What a column can hold, with the names that it usually has, written without spaces, underscores or capitals. */
const USUAL_NAMES = {
  id: "userid uuid guid sub",
  username: "user login loginname userlogin accountname samaccountname uname benutzername usuario identifiant",
  email: "mail emailaddress useremail primaryemail mailaddress",
  email_verified: "isemailverified emailconfirmed verified isverified emailverifiedat confirmedat",
  name: "fullname displayname realname cn",
  first_name: "givenname forename fname",
  last_name: "familyname surname lname sn",
  enabled: "isenabled active isactive activated",
  disabled: "isdisabled inactive deactivated deleted isdeleted deletedat disabledat deactivatedat",
  locked: "islocked accountlocked blocked isblocked banned isbanned suspended issuspended lockedat bannedat",
  status: "accountstatus",
  expires_at: "expires expiry expireson expirydate expiration expirationdate validuntil",
  password_expires_at: "passwordexpires passwordexpiry",
  password_expired: "mustchangepassword forcepasswordchange",
  password_changed_at: "passwordchanged passwordupdatedat",
  plan: "",
  trial_ends_at: "trialends trialend trialenddate trialexpiresat",
  roles: "role authorities authority",
  role_expiry: "",
  groups: "group",
  attributes: "",
  created_at: "created createdon createddate datecreated datejoined registeredat userregistered signupdate",
  password: "pass passwd pwd pw userpassword passwort",
  password_hash: "hash hashedpassword encryptedpassword cryptedpassword passworddigest passhash pwhash userpass",
  plain_password: "clearpassword plaintextpassword",
  salt: "passwordsalt",
  store: "",
  store_link: "",
  moved_from: "",
  upstream_links: "",
  self_chosen: "",
  second_factors: "",
  ignore: "effectiveroles",
};

export type Field = keyof typeof USUAL_NAMES;

export type Target = { field: Field; attribute?: never } | { field?: never; attribute: string };

const isField = (name: string): name is Field => Object.hasOwn(USUAL_NAMES, name);

export const FIELDS = Object.keys(USUAL_NAMES).filter(isField);

/** Several columns may each give a reason to refuse a user. */
const REPEATABLE: Field[] = ["enabled", "disabled", "locked", "status", "roles", "groups", "ignore"];

export const columnKey = (name: string): string => name.toLowerCase().replace(/[\s_.\-*\uFEFF]/g, "");

const BY_NAME = new Map(
  FIELDS.flatMap((field) =>
    [columnKey(field), ...USUAL_NAMES[field].split(" ").filter(Boolean)].map((name) => [name, field] as const),
  ),
);

const GUARDS_ACCESS = new RegExp(
  [
    "activ|enabl|disabl|lock|^(is)?ban|suspend|delet|remov",
    "expir|valid|until|status|trial|^end|enddate|ends|deadline",
    "frozen|archiv|approv|terminat|revok|cancel|closed",
  ].join("|"),
);
const HOLDS_PASSWORD = /passw|pwd|hash|salt/;
const MUST_NOT_BE_MISSPELT = ["enabled", "disabled", "locked", "expiresat", "password"];

/** Columns of dates and flags that say nothing about who may sign in. */
const HARMLESS =
  /^(last(login|logon|signin|seen|activ|modif|updat)|(date)?(updated|modified)|birth|dateofbirth|dob$|newsletter|marketing)|count$/;

function attributeIn(name: string): Target | undefined {
  const [, prefix, attribute] = /^(attr[_ ]|attributes\.)(.+)$/i.exec(name.trim()) ?? [];
  if (!prefix || !attribute) return undefined;
  // A header written all in capitals, or as a title, says nothing about the case of the attribute.
  return { attribute: prefix === prefix.toLowerCase() ? attribute : attribute.toLowerCase() };
}

const targetNamed = (name: string): Target | undefined => (isField(name) ? { field: name } : attributeIn(name));

/** Each pair as column and field. `FIELD=COLUMN` is taken too, where it cannot be mistaken. */
export function checkedMap(map: [string, string][]): [string, string][] {
  return map.map(([left, right]) => {
    if (targetNamed(right)) return [left, right];
    if (targetNamed(left)) return [right, left];
    throw new Problem("invalid", `--map: ${right} is not a field. These are: ${FIELDS.join(", ")}, attr_NAME.`);
  });
}

function mappedTarget(name: string, map: ReadOptions["map"]): Target | undefined {
  const pair = map?.find(([column]) => columnKey(column) === columnKey(name));
  return pair && targetNamed(pair[1]);
}

export function targetOf(name: string, map: ReadOptions["map"]): Target | undefined {
  const field = BY_NAME.get(columnKey(name));
  return mappedTarget(name, map) ?? (field ? { field } : attributeIn(name));
}

export const isNameTarget = ({ field }: Target): boolean => field === "username" || field === "email";

export const isHarmless = (name: string): boolean => HARMLESS.test(columnKey(name));

/** What an unknown column could be, judged by its name, if leaving it out would let the wrong person in or nobody. */
export function riskIn(name: string): string | undefined {
  const key = columnKey(name);
  if (HARMLESS.test(key)) return undefined;
  const isMisspelt = MUST_NOT_BE_MISSPELT.some((known) => distance(key, known) <= (known.length > 6 ? 2 : 1));
  return GUARDS_ACCESS.test(key) || HOLDS_PASSWORD.test(key) || isMisspelt
    ? "its name suggests a flag, a deadline or a password"
    : undefined;
}

/** A mapped column comes before one with the field's own name, and that before one with a usual name. */
function rank(name: string, field: Field, map: ReadOptions["map"]): number {
  if (mappedTarget(name, map)) return 2;
  return columnKey(name) === columnKey(field) ? 1 : 0;
}

/** The target of each column. One that loses its field to a better column is unknown. Two equals are a `clash`. */
export function targetsOf(
  names: string[],
  map: ReadOptions["map"],
): { targets: (Target | undefined)[]; clash?: string } {
  const found = names.map((name) => ({ name, target: targetOf(name, map) }));
  let clash: string | undefined;
  const targets = found.map(({ name, target }, index) => {
    if (!target?.field || REPEATABLE.includes(target.field)) return target;
    const { field } = target;
    const rivals = found.filter((one, at) => at !== index && one.target?.field === field);
    const leads = rivals.map((rival) => rank(name, field, map) - rank(rival.name, field, map));
    if (leads.some((lead) => lead < 0)) return undefined;
    const equal = rivals[leads.indexOf(0)];
    if (equal)
      clash ??= `The columns "${name}" and "${equal.name}" both hold ${field}. Choose with --map COLUMN=${field}.`;
    return target;
  });
  return { targets, clash };
}
