export type Child = Node | string | false | null | undefined | readonly Child[];

/** Keys that begin with "--" are CSS variables. An attribute that is false or undefined is left out. */
type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** The only way in which the pages make elements. Strings become text, so no name is ever read as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    if (name.startsWith("--")) made.style.setProperty(name, String(value));
    else made.setAttribute(name, value === true ? "" : String(value));
  }
  append(made, children);
  return made;
}

function append(parent: Element, child: Child): void {
  if (typeof child === "string" || child instanceof Node) parent.append(child);
  else if (child) for (const each of child) append(parent, each);
}

/** Gives `parent` these children, changing only what differs, so that focus, scrolling and selections survive. */
export function update(parent: HTMLElement, ...children: Child[]): void {
  matchChildren(parent, element("div", {}, children));
}

function matchChildren(shown: HTMLElement, wanted: HTMLElement): void {
  const wantedNodes = [...wanted.childNodes];
  const shownNodes = [...shown.childNodes];
  for (const extra of shownNodes.slice(wantedNodes.length)) extra.remove();
  for (const [index, next] of wantedNodes.entries()) {
    const present = shownNodes[index];
    if (present === undefined) shown.append(next);
    else if (present.isEqualNode(next)) continue;
    else if (present instanceof HTMLElement && next instanceof HTMLElement && present.tagName === next.tagName) {
      matchAttributes(present, next);
      matchChildren(present, next);
    } else present.replaceWith(next);
  }
}

function matchAttributes(shown: HTMLElement, wanted: HTMLElement): void {
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    // The content security policy refuses a style attribute, but not the same through the object model.
    if (name === "style") shown.style.cssText = value;
    else if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}
