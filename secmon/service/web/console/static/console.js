// Poll secmon, keep the page in step with it, and say so plainly when it is not.

import { drawDiagram } from "./diagram.js";
import { byId, html, linkTo, moment, number, show } from "./dom.js";
import { showAlerts, showDistribution, showHealth, showVerdict, verdictOf } from "./overview.js";

const POLL_MS = 1000;
const STALE_AFTER_MS = 5000;
const GIVE_UP_AFTER_MS = 60000;

const query = { search: "", class: "", page: 0 };
let overview = null, table = null, detail = null;
let heardAt = Date.now(), fault = null;
let shownRevision = null; // That of the table and the detail.

// Asks of one kind may overtake each other; only the newest is of use, and an older one gives `undefined`.
const newest = {};
async function ask(kind, route, parameters = {}) {
  const turn = (newest[kind] = Symbol());
  // Built from the origin, because fetch refuses a page address with a login in it.
  const url = new URL(`console/${route}?${new URLSearchParams(parameters)}`, location.origin + location.pathname);
  const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(GIVE_UP_AFTER_MS) });
  if (!response.ok && !(kind === "detail" && response.status === 404)) throw new Error(`HTTP ${response.status}`);
  const answer = response.ok ? await response.json() : null;
  return newest[kind] === turn ? answer : undefined;
}

// What the address names; failing that, the worst alert or the weakest meter.
function chosen() {
  const [[kind, id] = []] = new URLSearchParams(location.hash.slice(1));
  const first = overview?.groups[0]?.alerts[0] ?? (table?.rows[0] && { kind: "meter", id: table.rows[0].id });
  const choice = kind === "meter" || kind === "branch" ? { kind, id } : first;
  return choice && { kind: choice.kind, id: choice.id, link: linkTo(choice.kind, choice.id) };
}

function showFreshness() {
  // A hidden tab's timers are slowed, so there only a failure counts.
  if (fault || (!document.hidden && Date.now() - heardAt > STALE_AFTER_MS)) {
    const age = overview ? `This is how things stood at ${moment(heardAt)}.` : "Nothing is known yet.";
    showVerdict({ style: "stale", headline: "Stale: no contact with secmon", notes: [fault ?? "It is not answering.", age] });
  } else if (overview) {
    showVerdict(verdictOf(overview));
  }
}

function showTable() {
  const { rows, first, total } = table, link = chosen()?.link;
  const row = ({ id, kind, rtu, substation, index, baseline, severity }) =>
    html(
      "tr",
      { title: `${kind} meter ${id}${rtu ? `, RTU ${rtu}` : ""}`, "aria-current": linkTo("meter", id) === link ? "true" : null },
      html("td", {}, html("a", { href: linkTo("meter", id) }, id)),
      html("td", {}, substation),
      html("td", {}, severity && html("i", { class: `sign ${severity}`, role: "img", "aria-label": "exposed" }), index),
      html("td", { class: "dim" }, baseline),
    );
  show(byId("meters"), rows.map(row));
  const range = total ? `${number(first + 1)} to ${number(first + rows.length)} of ${number(total)}` : "No meter matches";
  show(byId("range"), range, query.class && ` (${query.class.replace(/^\d/, "index $&")})`);
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + rows.length >= total;
}

function showDetail() {
  const { choice, answer, note } = detail;
  const fact = ([name, value]) => value && html("div", {}, html("dt", {}, name), html("dd", {}, value));
  // Word by word, or a line would break at the hyphen in an id.
  const words = (text) => text.split(" ").flatMap((word) => [html("span", {}, word), " "]);
  byId("detail-panel").className = answer?.severity ?? "";
  show(
    byId("detail"),
    html("h2", {}, html("span", { class: "dim" }, `${choice.kind} `), choice.id),
    html("dl", {}, Object.entries(answer?.facts ?? {}).map(fact)),
    html("p", {}, words(answer?.meaning ?? note)),
    answer?.remedy && html("p", { class: "remedy" }, html("b", {}, "Remedy "), words(answer.remedy)),
  );
  if (answer) drawDiagram(byId("diagram"), answer, choice.link);
  else show(byId("diagram"));
}

function showAll() {
  if (overview) {
    showHealth(overview);
    showAlerts(overview, chosen()?.link);
    showDistribution(overview, query.class);
  }
  if (table) showTable();
  if (detail) showDetail();
}

async function loadTable() {
  table = (await ask("table", "meters", query)) ?? table;
}

async function loadDetail() {
  const choice = chosen();
  if (!choice) return;
  if (choice.link !== detail?.choice.link) detail = { choice, note: "Loading…" };
  showAll();
  const answer = await ask("detail", choice.kind, { id: choice.id });
  if (answer !== undefined) detail = { choice, answer, note: `The model has no such ${choice.kind}.` };
}

let refreshing = 0;
async function refresh() {
  shownRevision = String(overview?.revision);
  refreshing += 1;
  try {
    await loadTable();
    await loadDetail();
  } catch {
    shownRevision = null; // The next poll tries again.
    if (detail) detail = { choice: detail.choice, note: "secmon did not answer." };
  }
  refreshing -= 1;
  showAll();
}

async function poll() {
  try {
    const news = await ask("overview", "overview");
    if (overview && news.status.version !== overview.status.version) location.reload(); // Upgraded under us.
    overview = news;
    heardAt = Date.now();
    fault = null;
    if (!refreshing && String(overview.revision) !== shownRevision) refresh();
  } catch (error) {
    fault = error.message.startsWith("HTTP") ? `It answers ${error.message}.` : "It cannot be reached.";
  }
  setTimeout(poll, POLL_MS);
  showFreshness();
  showAll();
}

function narrow(change) {
  Object.assign(query, { page: 0 }, change);
  byId("meters").closest(".scrolls").scrollTop = 0;
  refresh();
}

byId("search").addEventListener("input", ({ target }) => narrow({ search: target.value }));
byId("previous").addEventListener("click", () => narrow({ page: table.page - 1 }));
byId("next").addEventListener("click", () => narrow({ page: table.page + 1 }));
byId("distribution").addEventListener("click", ({ target }) => {
  const name = target.closest("button")?.value;
  if (name) narrow({ class: name === query.class ? "" : name });
});
byId("meters").addEventListener("click", ({ target }) => {
  if (!target.closest("a")) target.closest("tr")?.querySelector("a").click();
});
addEventListener("hashchange", refresh);
new ResizeObserver(() => detail && showDetail()).observe(byId("canvas"));
setInterval(showFreshness, POLL_MS);
poll();
