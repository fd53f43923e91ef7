// The verdict, health, firing alerts and distribution.

import { byId, counted, html, linkTo, moment, number, show } from "./dom.js";

const CLASSES = {
  1: "index 1",
  2: "index 2",
  "3+": "3 or more",
  unattackable: "unattackable",
  protected: "protected",
  inactive: "inactive",
};

const ABOUT_DELIVERY = ["publish_denied", "outbox_full"];
const blinds = ({ severity, problem }) => severity === "critical" && !ABOUT_DELIVERY.includes(problem);

const sum = (counts) => Object.values(counts).reduce((total, count) => total + count, 0);

// Unknown is never shown as safe: whatever casts doubt on the data outranks what the data says.
export function verdictOf({ status, groups, exposed_by_class: exposed, branches_lost: lost, feed_alerts: problems }) {
  const alone = exposed[1] ?? 0, together = sum(exposed) - alone;
  const exposure = [
    alone && `${counted(alone, "meter")} can now be forged alone`,
    together && `${counted(together, "meter")} can now be forged with others`,
    lost && `${counted(lost, "branch is", "branches are")} unobservable`,
  ].filter(Boolean);
  const doubts = problems.map((alert) => alert.summary);

  if (!status.ready || problems.some(blinds)) {
    const reason = status.broker_connected ? "It is not taking events." : "It is not connected to the broker.";
    const notes = [...(doubts.length ? doubts : [reason]), "This is the last state that it knew."];
    return { style: "stale", headline: "Stale: secmon cannot see the grid", notes };
  }
  if (exposure.length) {
    const style = alone || lost ? "critical" : "warning";
    return { style, headline: "Exposed", notes: [`${exposure.join(", ")}.`, ...doubts] };
  }
  if (doubts.length) return { style: "unknown", headline: "No exposure known", notes: doubts };
  const weak = status.meters[1] + status.meters[2];
  const notes = [
    groups.length ? "The alerts will resolve if this lasts." : "No weak index is below its baseline.",
    weak ? `By design, ${counted(weak, "meter has", "meters have")} index 1 or 2.` : "",
    status.last_event_time ? "" : "No live message has arrived yet.",
  ];
  return { style: "clear", headline: groups.length ? "Recovering" : "No meter is exposed", notes };
}

export function showVerdict({ style, headline, notes }) {
  document.title = `${headline} · secmon`;
  document.body.classList.toggle("stale", style === "stale");
  byId("verdict").className = style;
  show(byId("verdict"), html("h2", {}, headline), html("p", {}, notes.join(" ")));
}

export function showHealth({ grid, buses, status }) {
  const size = `${counted(buses, "bus", "buses")} · ${counted(sum(status.meters), "meter")}`;
  byId("model").title = `model ${status.model}, secmon ${status.version}`;
  show(byId("model"), html("b", {}, grid), ` ${size}`);

  const listed = (counts) => Object.entries(counts).map(([name, count]) => `${name}: ${number(count)}`).join("\n");
  const fact = (name, value, bad, title) =>
    html("div", { class: bad ? "bad" : null, title }, html("dt", {}, name), html("dd", {}, value));
  const waiting = sum(status.outbox_messages), uncertain = status.uncertain_branches;
  show(
    byId("health"),
    !status.last_reload_successful && fact("Last reload", "failed", true, "The old config and model still run."),
    uncertain.length > 0 && fact("Uncertain branches", number(uncertain.length), true, uncertain.slice(0, 20).join("\n")),
    fact("Broker", status.broker_connected ? "connected" : "lost", !status.broker_connected),
    fact("Last message", status.last_event_time ? moment(status.last_event_time) : "none yet"),
    fact("Rejected events", number(status.events.rejected), status.events.rejected > 0, listed(status.events)),
    fact("Never heard from", number(sum(status.unreported_elements)), false, listed(status.unreported_elements)),
    fact("Backlog", number(status.backlog_messages), status.backlog_messages > 100),
    fact("Outbox", number(waiting), waiting > 0, listed(status.outbox_messages)),
  );
}

export function showAlerts({ groups, groups_left_out: groupsLeftOut }, chosen) {
  const line = ({ kind, id, severity, state, summary }) =>
    html(
      "a",
      { href: linkTo(kind, id), title: summary, "aria-current": linkTo(kind, id) === chosen ? "true" : null },
      html("i", { class: `sign ${state ? severity : ""}`, role: "img", "aria-label": severity }),
      html("span", { class: "name" }, kind === "branch" ? `branch ${id}` : id),
      html("span", { class: "dim" }, state ?? "recovering"),
    );
  const group = ({ title, began_s: beganS, severity, alerts, left_out: leftOut }) =>
    html(
      "article",
      { class: severity },
      html("h3", {}, html("span", {}, title), html("time", { class: "dim" }, moment(1000 * beganS))),
      alerts.map(line),
      leftOut > 0 && html("p", { class: "dim" }, `and ${number(leftOut)} more`),
    );
  show(
    byId("alerts"),
    groups.length ? groups.map(group) : html("p", { class: "dim" }, "None about meters or branches."),
    groupsLeftOut > 0 && html("p", { class: "dim" }, `and ${counted(groupsLeftOut, "more cause")}`),
  );
}

export function showDistribution({ status, exposed_by_class: exposed }, filter) {
  const most = Math.max(1, ...Object.values(status.meters));
  const bar = ([name, label]) => {
    const count = status.meters[name], alerting = exposed[name] ?? 0;
    const part = (style, share) => {
      const element = html("span", { class: style });
      element.style.width = `${(100 * share) / most}%`;
      return share > 0 && element;
    };
    return html(
      "button",
      { value: name, "aria-pressed": name === filter, title: `${number(alerting)} exposed. Choose to list only these.` },
      html("span", {}, label),
      html("span", { class: "bar" }, part(name === "1" ? "critical" : "warning", alerting), part("", count - alerting)),
      html("span", { class: "count" }, number(count)),
    );
  };
  show(byId("distribution"), Object.entries(CLASSES).map(bar));
}
