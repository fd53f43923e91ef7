// Fit the detail's drawing to its canvas. Its lettering grows with the page's, and a scene is always whole in view.

import { byId, html, show, svg } from "./dom.js";
import { drawScene } from "./scene.js";
import { drawSwitchyard } from "./switchyard.js";

const ROOT_PX = 14,
  GROWTH_MAX = 1.2;
let drawn = null;

export function showDrawing(detail) {
  const { scene, switchyard } = detail ?? {},
    frame = byId("canvas"),
    diagram = byId("diagram");
  byId("figure").hidden = !(scene || switchyard);
  byId("detail").classList.toggle("undrawn", byId("figure").hidden);
  if (byId("figure").hidden) return;
  const style = getComputedStyle(frame),
    unit = parseFloat(style.fontSize) / ROOT_PX,
    grows = style.getPropertyValue("--grows").trim() === "1";
  const canvas = { width: frame.clientWidth / unit, height: grows ? Infinity : frame.clientHeight / unit };
  const key = JSON.stringify([scene, switchyard, String([canvas.width, canvas.height, unit]), location.hash]);
  if (key === drawn) return;
  drawn = key;

  const { bounds, shapes, legend, scrolls } = scene ? drawScene(scene, canvas) : drawSwitchyard(switchyard, canvas);
  const scale = Math.min(GROWTH_MAX, canvas.width / bounds.width, scrolls ? Infinity : canvas.height / bounds.height);
  diagram.setAttribute(
    "viewBox",
    [bounds.x - bounds.width / 2, bounds.y - bounds.height / 2, bounds.width, bounds.height].join(" "),
  );
  for (const axis of ["width", "height"]) diagram.setAttribute(axis, Math.floor(bounds[axis] * scale * unit));
  frame.classList.toggle("scrolls", Boolean(scrolls));
  show(diagram, shapes);
  const entry = ([shape, text]) =>
    html("span", {}, shape && svg("svg", { viewBox: "-12 -12 24 24", "aria-hidden": true }, shape), text);
  show(byId("legend"), legend.filter(Boolean).map(entry));
}
