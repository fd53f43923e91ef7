// Draw a substation's single-line diagram from its rows and lanes.

import { classes, svg } from "./dom.js";
import { boxAt } from "./geometry.js";
import { LINE, lettered, linked, wrap } from "./lettering.js";

const PITCH = 28,
  ROW = 26,
  LABEL_WIDTH_MIN = 150;

function switchShape({ switch: kind, is_open: isOpen, has_moved: hasMoved }, x, y) {
  const d = kind === "disconnector" ? "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0" : "M-6.5-6.5h13v13h-13z";
  const style = classes("switch", isOpen && "open", hasMoved && "moved");
  return svg(
    "g",
    { transform: `translate(${x} ${y})` },
    hasMoved && svg("circle", { class: "halo", r: 12 }),
    svg("path", { class: style, d }),
  );
}

export function drawSwitchyard({ bars, rows }, canvas) {
  // A row's switches stand just before the lane at which it ends, or before the labels.
  const last = Math.max(...bars.map(({ lane }) => lane)) + 1,
    endOf = ({ lanes }) => lanes[1] ?? last,
    xs = [12];
  for (let lane = 1; lane <= last; lane += 1) {
    xs.push(
      xs.at(-1) +
        PITCH * (0.6 + Math.max(0, ...rows.filter((row) => endOf(row) === lane).map((row) => row.switches.length))),
    );
  }
  const left = xs[last] + 8,
    widest = Math.max(LABEL_WIDTH_MIN, canvas.width - left - 8);
  const text = ({ name, note }) => (note && note !== "closed" ? `${name} · ${note}` : name);
  const labels = rows.map(({ label }) => label && wrap(text(label), widest, label.is_heading ? 700 : 400));
  let bottom = 0;
  const ys = rows.map((row, n) => {
    const height = Math.max(ROW, (labels[n]?.height ?? 0) + ROW - LINE);
    bottom += height + (n && row.label?.is_heading ? LINE / 2 : 0);
    return bottom - height / 2;
  });

  const drawRow = (row, n) => {
    const { lanes, switches, label } = row,
      y = ys[n],
      end = xs[endOf(row)];
    const place = (each, m) => {
      const shape = switchShape(each, end - PITCH * (switches.length - m - 0.2), y);
      return linked(each, `${each.name}, ${each.is_open ? "open" : "closed"}`, shape, true);
    };
    return [
      svg("path", { class: label?.is_heading ? "leader" : "branch check", d: `M${xs[lanes[0]]} ${y}H${end}` }),
      !label?.is_heading && lanes.map((lane) => svg("circle", { class: "joint", cx: xs[lane], cy: y, r: 4 })),
      switches.map(place),
      label &&
        linked(
          label,
          label.name,
          lettered(labels[n], left, y - labels[n].height / 2, classes("caption", label.tone)),
          true,
        ),
    ];
  };
  const drawBar = ({ lane, rows: [first, final], is_busbar: isBusbar }) =>
    svg("path", { class: isBusbar ? "busbar" : "branch check", d: `M${xs[lane]} ${ys[first]}V${ys[final]}` });
  const width = Math.max(canvas.width / 1.2, left + 8 + Math.max(...labels.map((label) => label?.width ?? 0)));
  const example = (fields, meaning) => rows.some((row) => row.switches.length) && [switchShape(fields, 0, 0), meaning];
  return {
    bounds: boxAt([width / 2, bottom / 2], { width, height: bottom }),
    scrolls: true,
    shapes: [bars.map(drawBar), rows.map(drawRow)],
    legend: [
      example({}, "breaker"),
      example({ switch: "disconnector" }, "disconnector"),
      example({ is_open: true }, "open"),
      example({ is_open: true, has_moved: true }, "not as in the baseline"),
      [svg("circle", { class: "joint", r: 4 }), "joined"],
    ],
  };
}
