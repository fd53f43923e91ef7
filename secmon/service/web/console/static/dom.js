// Building the page. Names come from users' files, so they only ever become text nodes and attribute values.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Leaves equal content alone, so that a poll does not disturb a selection, a tooltip or the focus.
export function show(parent, ...children) {
  const fresh = filled(parent.cloneNode(false), {}, children);
  if (!fresh.isEqualNode(parent)) parent.replaceChildren(...fresh.childNodes);
}

export const linkTo = (kind, id) => `#${kind}=${encodeURIComponent(id)}`;

export const number = (value) => value.toLocaleString("en");

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

export function moment(time) {
  const [day, clock] = new Date(time).toISOString().slice(0, 19).split("T");
  return day === new Date().toISOString().slice(0, 10) ? `${clock} UTC` : `${day} ${clock} UTC`;
}
