import { SaxesParser, type SaxesTagNS } from "saxes";
import { messageOf } from "../problem.ts";
import { type Failure, failure } from "./upstream.ts";

const MAX_DEPTH = 32;

export type XmlElement = {
  namespace: string;
  name: string;
  /** By the name as written, with its prefix if it has one. */
  attributes: Map<string, string>;
  children: XmlElement[];
  /** All the text directly inside, so that a comment cannot cut a value short. */
  text: string;
};

/** A document that cannot be accepted. The message says why, and is fit for the trail. */
export class Unacceptable extends Error {}

/** For `catch`: an unacceptable document is an invalid answer, and any other error is thrown on. */
export function asInvalid(error: unknown): Failure {
  if (error instanceof Unacceptable) return failure("invalid", error.message);
  throw error;
}

export function decodeXml(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new Unacceptable("the XML is not in UTF-8");
  }
}

function elementOf({ uri, local, attributes }: SaxesTagNS): XmlElement {
  const values = new Map(Object.values(attributes).map(({ name, value }) => [name, value]));
  return { namespace: uri, name: local, attributes: values, children: [], text: "" };
}

/** The root of a well-formed document with no DOCTYPE. Elements, attributes, comments and the like count as nodes. */
export function readXml(xml: string, maxNodes: number): XmlElement {
  if (/<!(DOCTYPE|ENTITY)/i.test(xml)) throw new Unacceptable("the XML has a DOCTYPE");

  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true });
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  let nodes = 0;

  function count(): void {
    if (++nodes > maxNodes) throw new Unacceptable(`the XML has more than ${maxNodes} nodes`);
  }
  function gather(text: string): void {
    const element = open.at(-1);
    if (element) element.text += text;
  }

  parser.on("error", (error) => {
    throw new Unacceptable(`the XML is not well-formed: ${messageOf(error)}`);
  });
  parser.on("attribute", count);
  parser.on("comment", count);
  parser.on("processinginstruction", count);
  parser.on("text", gather);
  parser.on("cdata", (text) => {
    count();
    gather(text);
  });
  parser.on("opentag", (tag) => {
    count();
    const element = elementOf(tag);
    root ??= element;
    open.at(-1)?.children.push(element);
    if (open.push(element) > MAX_DEPTH) throw new Unacceptable(`the XML is nested deeper than ${MAX_DEPTH}`);
  });
  parser.on("closetag", () => open.pop());
  parser.write(xml).close();
  if (!root) throw new Unacceptable("the XML is empty");
  return root;
}

export function descendantsOf(element: XmlElement): XmlElement[] {
  return element.children.flatMap((child) => [child, ...descendantsOf(child)]);
}

/** Finds the elements of one namespace. */
export type Vocabulary = {
  is(element: XmlElement, name: string): boolean;
  /** The elements at the end of a path of children. */
  all(parent: XmlElement, ...path: string[]): XmlElement[];
  /** Throws unless there is exactly one such child: of two, another reader might take the other. */
  one(parent: XmlElement, name: string): XmlElement;
};

export function vocabulary(namespace: string): Vocabulary {
  const is: Vocabulary["is"] = (element, name) => element.namespace === namespace && element.name === name;

  function all(parent: XmlElement, ...[name, ...rest]: string[]): XmlElement[] {
    if (name === undefined) return [parent];
    return parent.children.filter((child) => is(child, name)).flatMap((child) => all(child, ...rest));
  }

  function one(parent: XmlElement, name: string): XmlElement {
    const [found, ...more] = all(parent, name);
    if (!found || more.length > 0) throw new Unacceptable(`${parent.name} must hold exactly one ${name}`);
    return found;
  }

  return { is, all, one };
}
