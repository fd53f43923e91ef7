// Draw the buses and branches that the server has laid out, in pixels, so that text keeps its size.

import { linkTo, show, svg } from "./dom.js";

const MARGIN = { x: 64, y: 40 };
const BRANCH_PX_MAX = 280;
const STRETCH_MAX = 1.7;
const PARALLEL_GAP_PX = 42;
const LABEL_CHARS_MAX = 18;
const BOXED_CHARS_MAX = 5;
const CHAR_PX = 7.4;
const COMPASS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];

const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function fitted(buses, width, height) {
  const upright = height > width; // The server puts the longer spread first.
  const axis = (column, size, margin) => {
    const values = buses.map((bus) => bus.at[column]), low = Math.min(...values), high = Math.max(...values);
    return { values, middle: (low + high) / 2, scale: Math.min(BRANCH_PX_MAX, (size - 2 * margin) / (high - low)) };
  };
  const x = axis(upright ? 1 : 0, width, MARGIN.x), y = axis(upright ? 0 : 1, height, MARGIN.y);
  const most = STRETCH_MAX * Math.min(x.scale, y.scale);
  const place = ({ values, middle, scale }, size, n) => size / 2 + (values[n] - middle) * Math.min(scale, most);
  return buses.map((_, n) => ({ x: place(x, width, n), y: place(y, height, n) }));
}

// Each branch as a curve from its lower-numbered bus; parallel ones bow apart.
function curves(branches, points) {
  const between = {};
  for (const branch of branches) (between[[...branch.ends].sort()] ??= []).push(branch);
  return Object.values(between).flatMap((parallel) =>
    parallel.map((branch, n) => {
      const first = Math.min(...branch.ends), a = points[first], b = points[Math.max(...branch.ends)];
      const bow = (PARALLEL_GAP_PX * (n - (parallel.length - 1) / 2)) / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
      const c = { x: (a.x + b.x) / 2 - bow * (b.y - a.y), y: (a.y + b.y) / 2 + bow * (b.x - a.x) };
      const along = (bus, share) => {
        const t = bus === first ? share : 1 - share;
        const mix = (key) => (1 - t) ** 2 * a[key] + 2 * t * (1 - t) * c[key] + t ** 2 * b[key];
        return { x: mix("x"), y: mix("y") };
      };
      return { branch, along, path: `M${a.x} ${a.y}Q${c.x} ${c.y} ${b.x} ${b.y}` };
    }),
  );
}

function meterShape({ mark, atBus }) {
  const style = { class: `meter ${mark}` }, half = mark === "forged" ? 7 : 4;
  if (mark === "failed") return svg("path", { ...style, d: "M-5 -5l10 10M5 -5l-10 10" });
  if (mark === "protected") return svg("circle", { ...style, r: 5 });
  return svg("rect", { ...style, x: -half, y: -half, width: 2 * half, height: 2 * half, transform: atBus ? "rotate(45)" : null });
}

// Puts each caption where it covers least of what is already there, with a line to its point if that is far.
function captioner(taken, width) {
  const overlap = (a, b) =>
    Math.max(0, (a.w + b.w) / 2 - Math.abs(a.x - b.x)) * Math.max(0, (a.h + b.h) / 2 - Math.abs(a.y - b.y));
  return (text, { x, y }, style) => {
    const w = CHAR_PX * text.length, h = 16;
    const places = [15, 32, 50].flatMap((reach) =>
      COMPASS.map(([dx, dy]) => {
        const tip = { x: x + (dx * reach) / Math.hypot(dx, dy), y: y + (dy * reach) / Math.hypot(dx, dy) };
        return { x: tip.x + (dx * w) / 2, y: tip.y + (dy * h) / 2, w, h, tip, reach };
      }),
    );
    const cost = (box) =>
      taken.reduce((total, other) => total + overlap(box, other), box.x < w / 2 || box.x > width - w / 2 ? 1e6 : 3 * box.reach);
    const box = places.reduce((best, place) => (cost(place) < cost(best) ? place : best));
    taken.push(box);
    return svg(
      "g",
      { class: `caption ${style}` },
      box.reach > 15 && svg("path", { d: `M${x} ${y}L${box.tip.x} ${box.tip.y}` }),
      svg("text", { x: box.x, y: box.y }, text),
    );
  };
}

export function drawDiagram(canvas, { buses, branches }, chosen) {
  const { width, height } = canvas.getBoundingClientRect();
  const points = fitted(buses, width, height), lines = curves(branches, points);
  // Numbers fit inside their buses. Names would cover the branches, so they stand beside them.
  const boxed = buses.every((bus) => bus.label.length <= BOXED_CHARS_MAX);
  const size = (bus) => (boxed ? { w: Math.max(28, CHAR_PX * bus.label.length + 12), h: 20 } : { w: 16, h: 16 });
  const boxes = points.map((point, n) => ({ ...point, ...size(buses[n]) }));
  const beyond = (bus) => (bus.branches_beyond ? `+${bus.branches_beyond}` : "");
  const moved = ({ x, y }) => `translate(${x} ${y})`;

  const meters = [
    ...lines.flatMap(({ branch, along }) => {
      const seen = {};
      const share = (bus) => Math.min(0.48, 0.34 + 0.1 * (seen[bus] = (seen[bus] ?? -1) + 1));
      return branch.meters.map((meter) => ({ ...meter, ...along(meter.bus, share(meter.bus)) }));
    }),
    ...buses.flatMap((bus, n) =>
      bus.meters.map((meter, k, all) => {
        return { ...meter, atBus: true, x: points[n].x + 16 * k - 8 * (all.length - 1), y: points[n].y - 16 };
      }),
    ),
  ];
  const dots = lines.flatMap(({ branch, along }) => [0.2, 0.35, 0.5, 0.65, 0.8].map((share) => along(branch.ends[0], share)));
  const caption = captioner(
    [...boxes, ...meters.map((at) => ({ ...at, w: 18, h: 18 })), ...dots.map((at) => ({ ...at, w: 6, h: 6 }))],
    width,
  );

  const drawBranch = ({ branch, path }) => {
    const state = !branch.closed ? "open" : branch.unobservable ? "unobservable" : "closed";
    const forged = branch.meters.some((meter) => meter.mark === "forged") ? "forged" : "";
    const style = `branch ${state} ${forged} ${linkTo("branch", branch.id) === chosen ? "chosen" : ""}`;
    return svg("path", { class: style, d: path }, svg("title", {}, `${branch.kind} ${branch.id}, ${state}`));
  };
  const drawBus = (bus, n) =>
    svg(
      "g",
      { class: "bus", transform: moved(points[n]) },
      svg("title", {}, `bus ${bus.id}`, bus.label !== bus.id && `, ${bus.label}`, bus.joined > 0 && `, and ${bus.joined} switched to it`),
      svg("rect", { x: -boxes[n].w / 2, y: -boxes[n].h / 2, width: boxes[n].w, height: boxes[n].h, rx: boxed ? 4 : 8 }),
      boxed && svg("text", {}, bus.label),
      boxed && svg("text", { class: "beyond", x: boxes[n].w / 2 + 10, y: -11 }, beyond(bus)),
    );
  const drawMeter = (meter) =>
    svg(
      "a",
      { href: linkTo("meter", meter.id), transform: moved(meter) },
      svg("title", {}, `meter ${meter.id}, ${meter.mark === "forged" ? "in the attack" : meter.mark}`),
      svg("circle", { class: linkTo("meter", meter.id) === chosen ? "ring chosen" : "ring", r: 13 }),
      meterShape(meter),
    );
  show(
    canvas,
    lines.map(drawBranch),
    buses.map(drawBus),
    meters.map(drawMeter),
    meters.filter((meter) => meter.mark === "forged").map((meter) => caption(clipped(meter.id, 28), meter, "forged")),
    lines
      .filter(({ branch }) => (!branch.closed && branch.kind !== "switch") || linkTo("branch", branch.id) === chosen)
      .map(({ branch, along }) =>
        caption(`${clipped(branch.id, 22)}${branch.closed ? "" : " open"}`, along(branch.ends[0], 0.55), ""),
      ),
    !boxed && buses.map((bus, n) => caption(`${clipped(bus.label, LABEL_CHARS_MAX)} ${beyond(bus)}`.trim(), points[n], "bus")),
  );
}
