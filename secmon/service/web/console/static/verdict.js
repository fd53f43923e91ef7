// The banner and the footer. Unknown is never shown as safe: whatever casts doubt on the data outranks what it says.

import { byId, html, show } from "./dom.js";
import { counted, moment, number } from "./words.js";

const BACKLOG_MAX = 10;

function harmOf({ alone, together, unobservable }) {
  const parts = [
    alone && `${counted(alone, "meter")} can be forged alone`,
    together && `${counted(together, "meter")} can be forged with others`,
    unobservable && `${counted(unobservable, "branch is", "branches are")} unobservable`,
  ].filter(Boolean);
  return parts.length ? `${parts.join(", ")}.` : "";
}

export function verdictOf(overview) {
  const {
    live: { critical = 0, warning = 0, info = 0 },
    untold,
    doubts,
    backlog,
  } = overview;
  if (overview.is_blind) {
    const reason = overview.broker_connected ? "It is not taking events." : "It is not connected to the broker.";
    return [
      "stale",
      "Stale: secmon cannot see the grid",
      ...(doubts.length ? doubts : [reason]),
      "This is the last state that it knew.",
    ];
  }
  const isBehind = overview.is_behind || backlog > BACKLOG_MAX,
    harm = harmOf(overview);
  const lag = backlog > BACKLOG_MAX && `${counted(backlog, "message has", "messages have")} yet to be judged.`;
  if (critical || warning || untold.all) {
    const headline = critical + warning ? counted(critical + warning, "incident") : "Exposed";
    const besides = info && `Planned work accounts for ${counted(info, "more incident")}.`;
    return [critical || untold.critical ? "critical" : "warning", headline, harm, besides, lag, ...doubts.slice(0, 1)];
  }
  if (doubts.length) return ["unknown", info ? "Planned work" : "No exposure known", harm, ...doubts];
  if (isBehind) return ["unknown", "Catching up", lag || "secmon is judging the latest messages.", harm];
  if (!overview.last_message_s) {
    return [
      "unknown",
      "Nothing heard yet",
      "No live message has arrived since secmon started, so the grid may have changed.",
      harm,
    ];
  }
  if (info) return ["info", "Planned work", harm, "The schedule accounts for all of it."];
  if (overview.recovering)
    return ["calm", "Recovering", "Nothing is exposed now. The incidents will resolve if that lasts."];
  if (overview.is_settling) return ["calm", "Changes are settling", "No meter is exposed so far."];
  return ["clear", "No meter is exposed", "No weak index is below its baseline, and no branch is lost from view."];
}

export function showVerdict([tone, headline, ...notes]) {
  document.title = `${headline} · secmon`;
  document.body.classList.toggle("stale", tone === "stale");
  byId("verdict").className = tone;
  show(byId("verdict"), html("h2", {}, headline), html("p", {}, notes.filter(Boolean).join(" ")));
}

export function showHealth(overview) {
  const {
    grid,
    model,
    backlog,
    outbox,
    rejected,
    uncertain,
    last_message_s: lastS,
    broker_connected: isConnected,
  } = overview;
  const fact = (name, value, isBad) =>
    html("div", { class: isBad ? "bad" : null }, html("dt", {}, name), html("dd", {}, value));
  byId("health").title = `model ${model.hash}, secmon ${overview.version}`;
  show(
    byId("health"),
    fact(grid, `${counted(model.buses, "bus", "buses")} · ${counted(model.meters, "meter")}`),
    overview.reload_failed && fact("Last reload", "failed; the old config runs", true),
    overview.work_file_refused && fact("Work table", "cannot be read; the old one counts", true),
    uncertain > 0 && fact("Uncertain branches", number(uncertain), true),
    fact("Broker", isConnected ? "connected" : "lost", !isConnected),
    fact("Last message", lastS ? moment(lastS) : "none yet"),
    fact("Rejected", number(rejected), rejected > 0),
    fact("Never heard from", number(overview.never_heard)),
    fact("Backlog", number(backlog), backlog > BACKLOG_MAX),
    fact("Outbox", number(outbox), outbox > 0),
    fact("Times", "UTC"),
  );
}
