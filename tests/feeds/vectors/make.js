// Writes sparkplug.json with an encoder that is not ours: Eclipse Tahu's, from npm (EPL-2.0).
//
//     npm install --no-save sparkplug-payload@1.0.3 && node make.js > sparkplug.json

const zlib = require("zlib");
const { encodePayload } = require("sparkplug-payload").get("spBv1.0");

const T = 1700000000000;
const encode = (seq, metrics, more) => Buffer.from(encodePayload({ timestamp: T, seq, metrics, ...more }));
const quality = (value) => ({ properties: { Quality: { type: "Int32", value } } });
const bdSeq = (value) => ({ name: "bdSeq", type: "UInt64", value });
const breaker = (value, more) => ({ alias: 0, type: "Boolean", value, ...more });
const flow = (value, more) => ({ alias: 7, type: "Float", value, ...more });
const bay = (metrics, more) => ({ alias: 9, type: "Template", value: { templateRef: "Bay", metrics }, ...more });
const member = (value) => ({ name: "Switch", type: "Template", value: { metrics: [{ name: "Pos", type: "UInt8", value }] } });
const definition = { name: "Bay1", type: "Template", value: { isDefinition: true, metrics: [member(1)] } };
const squeezed = (algorithm, squeeze) =>
  encode(undefined, [{ name: "algorithm", type: "String", value: algorithm }], {
    uuid: "SPBV1.0_COMPRESSED",
    body: squeeze(encode(2, [breaker(false)])),
  });

// The births are numbered 0 and 1, and each of the other messages is the next.
const vectors = {
  nbirth: encode(0, [bdSeq(4), { name: "Node Control/Rebirth", type: "Boolean", value: false }, definition]),
  dbirth: encode(1, [breaker(true, { name: "CB12" }), flow(41.5, { name: "P612" }), bay([member(2)], { name: "Bay1" })]),
  open: encode(2, [breaker(false)]),
  open_by_name: encode(2, [{ name: "CB12", type: "Boolean", value: false }]),
  open_deflate: squeezed("DEFLATE", zlib.deflateSync),
  open_gzip: squeezed("GZIP", zlib.gzipSync),
  open_historical: encode(2, [breaker(false, { isHistorical: true })]),
  open_bad_stale: encode(2, [breaker(false, quality(-2147483132))]),
  open_after_close: encode(2, [breaker(false, { timestamp: T + 2 }), breaker(true, { timestamp: T + 1 })]),
  position_negative: encode(2, [{ name: "CB12", alias: 0, type: "Int32", value: -12 }]),
  template_open: encode(2, [bay([member(1)])]),
  template_bad: encode(2, [bay([member(1)], quality(0))]),
  flow_good: encode(2, [flow(40, quality(192))]),
  flow_bad: encode(2, [flow(40, quality(0))]),
  flow_stale: encode(2, [flow(40, quality(500))]),
  flow_ignition_uncertain: encode(2, [flow(40, quality(1073742080))]),
  flow_ignition_error: encode(2, [flow(40, quality(-1073741056))]),
  flow_not_good: encode(2, [flow(40, { properties: { good: { type: "Boolean", value: false } } })]),
  flow_null: encode(2, [flow(null)]),
  flow_nan: encode(2, [flow(NaN)]),
  flow_again: encode(3, [flow(39)]),
  ddeath: encode(2, []),
  ndeath: encode(undefined, [bdSeq(4)]),
  ndeath_with_seq: encode(77, [bdSeq(4)]),
  ndeath_late: encode(undefined, [bdSeq(3)]),
  // One outage, as tests/service/test_feeds.py tells it in every dialect.
  outage_flow_bad: encode(3, [flow(0, quality(0))]),
  outage_over: encode(4, [breaker(true), flow(41)]),
};
console.log(JSON.stringify(vectors, (key, value) => (key ? vectors[key].toString("hex") : value), 2));
