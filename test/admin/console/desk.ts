import { expect } from "vitest";
import { createBrowser } from "../../support/browser.ts";
import { PASSWORD } from "../../support/doorward.ts";

/** What a browser would send of this form, untouched. */
function fieldsOf(form) {
  return form.querySelectorAll("input[name], textarea, select").flatMap((control) => {
    const [name, type] = [control.getAttribute("name"), control.getAttribute("type")];
    if (type === "file" || (type === "checkbox" && !control.hasAttribute("checked"))) return [];
    if (control.tagName === "TEXTAREA") return [[name, control.text]];
    const chosen = control.querySelector("option[selected]") ?? control.querySelector("option") ?? control;
    return [[name, chosen.getAttribute("value") ?? ""]];
  });
}

/** Someone signed in to the console, in a browser without JavaScript. */
export async function atDesk(doorward, roles) {
  const user = await doorward.addUser({ roles });
  const browser = createBrowser();
  await (await browser.open(doorward.url("/sign-in"))).submit({ username: user.username, password: PASSWORD });

  function toScreen(page) {
    const { document } = page;
    const buttons = document.querySelectorAll("main button");
    const labelOf = (button) => button.getAttribute("aria-label") ?? button.text.trim();
    const asRead = (selector) => document.querySelector(selector)?.text.replace(/\s+/g, " ");
    return {
      ...page,
      buttons: buttons.map(labelOf),
      notice: asRead("[role=status]"),
      alert: asRead("[role=alert]"),
      shown: (id) => document.getElementById(id)?.text,
      typed: (name) => fieldsOf(document.querySelector("main")).find(([one]) => one === name)?.[1],
      errorAt: (name) => document.querySelector(`#${name}-note.field-error`)?.text,
      rows: document.querySelectorAll("tbody .name").map((name) => name.text),

      /** Presses a button, with these values in its form. A list gives several, and `[]` clears a box. */
      async press(label, values = {}) {
        const button = buttons.find((one) => labelOf(one) === label);
        expect(button, `${label} on ${page.heading}: ${page.text}`).toBeDefined();
        const form = button.closest("form");
        const own = button.getAttribute("name") ? { [button.getAttribute("name")]: button.getAttribute("value") } : {};
        const given = Object.entries({ ...own, ...values }).flatMap(([name, value]) =>
          [value].flat().map((one) => [name, one]),
        );
        const entries = [...fieldsOf(form).filter(([name]) => !(name in values)), ...given];
        const body = form.hasAttribute("enctype") ? new FormData() : new URLSearchParams();
        for (const [name, value] of entries) body.append(name, value);
        const url = new URL(form.getAttribute("action"));
        if (form.getAttribute("method") === "post") return toScreen(await browser.open(url, { method: "POST", body }));
        url.search = body.toString();
        return toScreen(await browser.open(url));
      },
    };
  }

  return { user, browser, open: async (path) => toScreen(await browser.open(doorward.url(`/admin${path}`))) };
}
