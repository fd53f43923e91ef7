// Prints what Grafana's panels would show of Prometheus's answers, by the code of the npm package @grafana/data.
//
// Standard input is a JSON list of {panel, results}, with a Prometheus result for each of the panel's queries.
// Two steps are in Grafana's server and app, and are imitated here: making frames of a result, and listing the
// options of a field.

const { readFileSync } = require("node:fs");
const { JSDOM } = require("jsdom");

globalThis.window = new JSDOM("", { url: "http://localhost/" }).window;
globalThis.document = window.document;
globalThis.navigator ??= window.navigator;
const grafana = require("@grafana/data");
const { lastValueFrom } = require("rxjs");

const theme = grafana.createTheme();
const COLOURS = ["green", "orange", "red", "purple"];
const OPTIONS = ["unit", "min", "max", "decimals", "displayName", "noValue", "color", "thresholds", "mappings"];

grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))]
    .filter((transformation) => ["merge", "organize"].includes(transformation.id))
    .map((transformation) => ({ id: transformation.id, name: transformation.name, transformation })),
);
grafana.standardFieldConfigEditorRegistry.setInit(() =>
  OPTIONS.map((id) => ({
    id,
    path: id,
    name: id,
    process: id === "thresholds" ? withBaseStep : grafana.identityOverrideProcessor,
    shouldApply: (field) => field.type !== "time",
  })),
);

function withBaseStep(thresholds) {
  return thresholds && { ...thresholds, steps: thresholds.steps.map((s) => ({ ...s, value: s.value ?? -Infinity })) };
}

function numberOf(text) {
  return Number(text.replace("Inf", "Infinity"));
}

/** One frame, with a column for each label. */
function tableFrame({ refId }, result) {
  const labels = [...new Set(result.flatMap(({ metric }) => Object.keys(metric).sort()))];
  const fields = [
    { name: "Time", type: "time", values: result.map(({ value }) => value[0] * 1000) },
    ...labels.map((name) => ({ name, type: "string", values: result.map(({ metric }) => metric[name] ?? "") })),
    { name: `Value #${refId}`, type: "number", values: result.map(({ value }) => numberOf(value[1])) },
  ];
  return grafana.createDataFrame({ refId, fields });
}

/** One frame for each series. */
function seriesFrames({ refId, legendFormat }, result) {
  return result.map(({ metric: labels, value, values = [value] }) => {
    const config = { displayNameFromDS: grafana.renderLegendFormat(legendFormat, labels) };
    const fields = [
      { name: "Time", type: "time", values: values.map(([time]) => time * 1000) },
      { name: "Value", type: "number", labels, config, values: values.map(([, text]) => numberOf(text)) },
    ];
    return grafana.createDataFrame({ refId, fields });
  });
}

function replaceVariables(text, scoped) {
  return text.replace(/\${__field\.labels\.(\w+)}/g, (_, name) => scoped.__dataContext.value.field.labels[name]);
}

/** A value's text, and its colour if that says something: "Exposed [orange]". */
function written(display) {
  const hex = (colour) => grafana.colorManipulator.asHexString(colour).toLowerCase();
  const colour = COLOURS.find((name) => display.color && hex(theme.visualization.getColorByName(name)) === hex(display.color));
  return grafana.formattedValueToString(display) + (colour ? ` [${colour}]` : "");
}

/** The rows, each by its column titles; or the text of an empty table. */
function table([frame], { fieldConfig }) {
  const cell = (field, row) => grafana.formattedValueToString(field.display(field.values[row]));
  const rows = Array.from({ length: frame.length }, (_, row) =>
    Object.fromEntries(frame.fields.map((field) => [grafana.getFieldDisplayName(field, frame), cell(field, row)])),
  );
  return rows.length ? rows : fieldConfig.defaults.noValue;
}

function reduced(data, { fieldConfig, options: { reduceOptions } }) {
  return grafana.getFieldDisplayValues({ data, fieldConfig, reduceOptions, replaceVariables, theme });
}

const SHOW = {
  table,
  stat: (data, panel) => reduced(data, panel).map(({ display }) => written(display)).join(),
  bargauge: (data, panel) =>
    Object.fromEntries(reduced(data, panel).map(({ display }) => [display.title ?? "", display.text])),
  // The highest point of each line.
  timeseries: (data) =>
    Object.fromEntries(
      data.map((frame) => {
        const field = frame.fields[1];
        const highest = field.display(Math.max(...field.values));
        return [grafana.getFieldDisplayName(field, frame, data), grafana.formattedValueToString(highest)];
      }),
    ),
};

async function show({ panel, results }) {
  const frames = panel.targets.flatMap((target, at) =>
    (target.format === "table" ? tableFrame : seriesFrames)(target, results[at]),
  );
  const transformed = await lastValueFrom(grafana.transformDataFrame(panel.transformations ?? [], frames));
  const { fieldConfig } = panel;
  const data = grafana.applyFieldOverrides({ data: transformed, fieldConfig, replaceVariables, theme, timeZone: "utc" });
  return [panel.title, SHOW[panel.type](data, panel)];
}

Promise.all(JSON.parse(readFileSync(0, "utf8")).map(show)).then((shown) =>
  console.log(JSON.stringify(Object.fromEntries(shown))),
);
