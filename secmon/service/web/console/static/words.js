// Numbers and times, as the console writes them. Times are in seconds since the epoch, and shown in UTC.

const NO_END_S = 253402300799;
const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

export const number = (value) => value.toLocaleString("en");

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

// An unknown size has no words.
export const size = ({ size_mw: mw }) =>
  typeof mw === "number" ? `${number(mw >= 100 ? Math.round(mw) : Number(mw.toPrecision(3)))}\u00a0MW` : "";

export const iso = (timeS) => new Date(1000 * timeS).toISOString();

const day = (timeS) => iso(timeS).slice(0, 10);

export function moment(timeS, dayKnownS = Date.now() / 1000) {
  const clock = iso(timeS).slice(11, 19);
  return day(timeS) === day(dayKnownS) ? clock : `${day(timeS)} ${clock.slice(0, 5)}`;
}

export function duration(seconds) {
  const at = UNITS.findIndex(([size]) => seconds >= size);
  if (at < 0) return "<1\u00a0min";
  const [[size, unit], [smallSize, smallUnit] = []] = UNITS.slice(at),
    rest = Math.floor((seconds % size) / smallSize);
  return `${Math.floor(seconds / size)} ${unit}${rest ? ` ${rest} ${smallUnit}` : ""}`;
}

export function stretch({ since_s: sinceS, until_s: untilS }) {
  if (!untilS) return `since ${moment(sinceS)} · ${duration(Date.now() / 1000 - sinceS)}`;
  if (untilS >= NO_END_S) return `from ${moment(sinceS)}, with no end`;
  const [from, until] = [moment(sinceS), moment(untilS, sinceS)];
  return `${from} to ${from.includes(" ") && !until.includes(" ") ? until.slice(0, 5) : until} · ${duration(untilS - sinceS)}`;
}
