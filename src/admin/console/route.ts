import type { Readable } from "node:stream";
import type { Administrator, Level } from "../../administration/administrator.ts";
import { Problem } from "../../problem.ts";
import type { Session } from "../../sessions/session.ts";
import type { Form } from "./form.ts";

/** One request of someone whom the guard has let in. */
export type Visit = {
  by: Administrator;
  session: Session;
  /** What was posted. Empty for a page. */
  form: Form;
  /** The record that the address names: a user's id in the path, or any other's `name` in the query. */
  key: string;
  query: URLSearchParams;
};

/** `view` is a template under views/admin/. */
export type View = { view: string; values?: object; problem?: Problem };

/** `to` is a path below the issuer. */
export type Onward = { to: string; notice?: string };

type Download = { filename: string; body: Readable };

export type Answer = View | Onward | Download;

export type Page = (visit: Visit) => Promise<View>;

export type Route = {
  method: "GET" | "POST";
  /** Below /admin. */
  path: string;
  /** The least that may open it. The operations behind it have the last word. */
  level: Level;
  answer(visit: Visit): Promise<Answer>;
  /** The page on which the form comes back when it is refused. */
  again?: Page;
  takesFile?: boolean;
};

export function page(path: string, level: Level, answer: Route["answer"]): Route {
  return { method: "GET", path, level, answer };
}

export function action(path: string, level: Level, again: Page, answer: Route["answer"]): Route {
  return { method: "POST", path, level, again, answer };
}

export type Question = {
  title: string;
  text: string;
  button: string;
  /** Where Cancel leads. */
  back: string;
  subjects?: string[];
  /** What has still to be said, before it can be done. */
  field?: { name: string; label: string; value?: string; type?: string; options?: string[] };
  isHarmless?: boolean;
};

/** The page that asks first. It posts the same form again, with `confirmed`. */
export const ask = (question: Question): View => ({ view: "question", values: question });

/** For a page that is still worth showing when a filter or a choice on it is wrong. */
export async function unlessRefused<Value>(work: Promise<Value>): Promise<{ value?: Value; problem?: Problem }> {
  try {
    return { value: await work };
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return { problem: error };
  }
}
