// History running into its projection, drawn by uPlot from the JSON API.
// Each slot is a flat step from its start to its end, so a gap is exactly as wide as it was long.

import { every, get } from "./live.js";

const box = document.querySelector(".plot");
const tip = box.querySelector(".tip");
const blank = box.querySelector(".blank");
const { readings, projection, period, since, until, zone, beside, besideTitle, shift } = box.dataset;
const bars = period === "month" || period === "year"; // of energy; otherwise steps of power
const unit = bars ? box.dataset.unit : box.dataset.unit === "Wh" ? "W" : `${box.dataset.unit}/h`;
const LINES = ["measured", "estimated", "partial", "projected", "low", "high", "export", "beside", "besideOut"];
const INSET = 0.14; // of a slot, on each side of its bar

let slots = [];
let peak = null;
let chosen = -1;
let plot;

const colour = (name) => getComputedStyle(box).getPropertyValue(`--${name}`).trim();
const faint = (name) => () => `${colour(name)}30`;
const solid = (name) => () => colour(name);

function clock(options) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options });
  return (seconds) => format.format(seconds * 1000);
}
const time = clock({ hour: "2-digit", minute: "2-digit" });
const weekday = clock({ weekday: "short", day: "numeric" });
const date = clock({ day: "numeric", month: "short" });
const longDate = clock({ weekday: "short", day: "numeric", month: "short" });
const month = clock({ month: "short" });
const longMonth = clock({ month: "long", year: "numeric" });

function amount(value, like = value) {
  const size = unit.startsWith("W") ? Math.abs(like) : 0;
  const power = size < 1e3 ? 0 : size < 1e6 ? 1 : 2;
  const number = (value / 1000 ** power).toLocaleString("en", { maximumSignificantDigits: 3 });
  return `${number.replace("-", "−")} ${["", "k", "M"][power]}${unit}`;
}

function past(reading) {
  const value = bars ? reading.imported : reading.watts;
  const doubted = reading.quality === "estimated" || reading.quality === "questionable";
  // Of thousands of devices, a few are always silent.
  const known = reading.coverage < 0.995 ? "partial" : doubted ? "estimated" : "measured";
  const unknown = reading.end <= Number(since) || reading.start >= Number(until) ? "not due" : "gap";
  return { ...reading, value, kind: value === null ? unknown : known };
}

const json = async (url) => url && (await get(url)).json();

// Gives each slot its counterpart: of the period before, or of another meter.
async function addBeside() {
  const url = new URL(beside, location);
  url.searchParams.set("start", slots[0].start - shift);
  url.searchParams.set("end", Number(shift) ? slots[0].start : slots.at(-1).end);
  const others = (await json(url)).readings.map(past);
  slots.forEach((slot, index) => others[index]?.value != null && (slot.other = others[index]));
}

async function load() {
  const [history, ahead] = await Promise.all([json(readings), json(projection)]);
  slots = history.readings.map(past);
  if (beside && slots.length) await addBeside();
  const latest = !new URL(readings, location).searchParams.has("end") && slots.at(-1);
  if (latest?.kind === "gap") latest.kind = "not due";
  if (ahead?.slots.length) {
    const edge = ahead.slots[0].start; // the slot under way belongs to the projection
    slots = slots.filter(({ start }) => start < edge);
    if (slots.length) slots.at(-1).end = Math.min(slots.at(-1).end, edge);
    for (const slot of ahead.slots) {
      slots.push({ ...slot, value: slot.watts, kind: slot.watts === null ? "gap" : "projected" });
    }
  }
  peak = ahead?.likely_peak;
  const kinds = new Set(slots.map(({ kind }) => kind));
  if (slots.some(({ high }) => high != null)) kinds.add("band");
  if (peak) kinds.add("peak");
  if (bars && slots.some(({ exported }) => exported)) kinds.add("export");
  if (slots.some(({ other }) => other)) kinds.add("beside");
  for (const key of document.querySelectorAll(".legend li")) key.hidden = !kinds.has(key.className);
  blank.hidden = slots.some(({ value, other }) => value !== null || other);
  blank.textContent = "No readings in this period";
  if (plot) plot.setData(columns());
  else plot = new uPlot(options(), columns(), box);
}

function columns() {
  const [times, ...lines] = [[], ...LINES.map(() => [])];
  const add = (at, values) => {
    times.push(at);
    LINES.forEach((line, index) => lines[index].push(values[line] ?? null));
  };
  slots.forEach((slot, index) => {
    const values = { [slot.kind]: slot.value, low: slot.low, high: slot.high };
    if (bars) values.export = slot.exported ? -slot.exported : null;
    values.beside = slot.other?.value;
    if (bars && slot.other?.exported) values.besideOut = -slot.other.exported;
    const foot = { [slot.kind]: 0, export: values.export && 0 };
    const inset = bars ? (slot.end - slot.start) * INSET : 0;
    if (bars || slot.start !== slots[index - 1]?.end) add(slot.start, {});
    if (bars) add(slot.start + inset, foot);
    add(slot.start + inset, values);
    add(slot.end - inset, values);
    if (bars) add(slot.end - inset, foot);
    if (bars) add(slot.end, {});
  });
  return [times, ...lines];
}

function hatching({ ctx }) {
  const size = Math.round(6 * devicePixelRatio);
  const tile = new OffscreenCanvas(size, size);
  const pen = tile.getContext("2d");
  pen.strokeStyle = colour("estimated");
  pen.lineWidth = devicePixelRatio;
  pen.moveTo(0, size);
  pen.lineTo(size, 0);
  pen.stroke();
  return ctx.createPattern(tile, "repeat");
}

function ticks(_, splits, axis, space, step) {
  if (bars) return splits.map(period === "year" ? month : date);
  return splits.map((at) => (step >= 86_400 || time(at) === "00:00" ? weekday(at) : time(at)));
}

// A bar's label stands under its middle. The latest always has one.
function underBars() {
  const stride = Math.ceil((slots.length * (period === "year" ? 36 : 56)) / (box.clientWidth - 80));
  const labelled = slots.filter((_, index) => (slots.length - 1 - index) % stride === 0);
  return labelled.map(({ start, end }) => (start + end) / 2);
}

const size = () => ({ width: box.clientWidth, height: box.clientHeight });
const font = (weight, ratio = 1) => `${weight} ${12 * ratio}px ${getComputedStyle(box).fontFamily}`;

const peakSign = () => (peak.flow === "export" ? -1 : 1);

// From zero to beyond all that is drawn, with room for the peak's label.
function range(_, least, most) {
  const drawn = [0, least ?? 0, most ?? 0, peak ? peakSign() * peak.high * 1.05 : 0];
  const [low, high] = [Math.min(...drawn), Math.max(...drawn)];
  const room = (high - low) * 0.08;
  return [low < 0 ? low - room : 0, high > 0 ? high + room : low < 0 ? 0 : 1];
}

// The width that an axis needs for its labels.
function widest({ ctx }, labels) {
  ctx.save();
  ctx.font = font(400);
  const widths = (labels ?? []).map((text) => ctx.measureText(text).width);
  ctx.restore();
  return Math.ceil(Math.max(30, ...widths)) + 10;
}

function options() {
  const line = (more) => ({ width: bars ? 1 : 1.75, points: { show: false }, ...more });
  const axis = { stroke: solid("muted"), font: font(400), ticks: { show: false } };
  return {
    ...size(),
    padding: [projection ? 20 : 10, 28, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), zone),
    scales: { y: { range } },
    axes: [
      {
        ...axis,
        size: 28,
        space: 58,
        grid: { show: false },
        values: ticks,
        ...(bars && { splits: underBars }),
      },
      {
        ...axis,
        size: widest,
        space: 44,
        grid: { stroke: solid("line"), width: 1 },
        values: (_, splits) => splits.map((at) => amount(at, Math.max(splits.at(-1), -splits[0]))),
      },
    ],
    series: [
      {},
      bars
        ? line({ stroke: "#0000", fill: solid("accent") })
        : line({ stroke: solid("accent"), fill: faint("accent") }),
      line({ stroke: solid("estimated"), fill: hatching }),
      line({ stroke: solid("muted"), fill: faint("muted"), dash: [2, 2] }),
      line({ stroke: solid("projected"), dash: [5, 3] }),
      line({ stroke: "#0000" }),
      line({ stroke: "#0000" }),
      line({ stroke: "#0000", fill: solid("export") }),
      line({ stroke: bars ? "#0000" : solid("text"), width: 1 }), // bars get markOthers
      line({ stroke: "#0000" }),
    ],
    bands: [{ series: [6, 5], fill: faint("projected") }],
    hooks: { drawClear: [shadeGaps], draw: [markOthers, annotate], setCursor: [describe] },
  };
}

function shadeGaps(u) {
  u.ctx.save();
  u.ctx.fillStyle = colour("sunken");
  for (const { start, end } of slots.filter(({ kind }) => kind === "gap")) {
    const [left, right] = [start, end].map((at) => Math.round(u.valToPos(at, "x", true)));
    u.ctx.fillRect(left, u.bbox.top, Math.max(1, right - left), u.bbox.height);
  }
  u.ctx.restore();
}

// A dash across each bar, at the import and the export of its counterpart.
function markOthers(u) {
  u.ctx.save();
  u.ctx.fillStyle = colour("text");
  for (const { start, end, other } of slots.filter(({ other }) => bars && other)) {
    const inset = (end - start) * INSET;
    const [left, right] = [start + inset, end - inset].map((at) => u.valToPos(at, "x", true));
    for (const level of [other.value, -other.exported].filter(Boolean)) {
      const y = Math.round(u.valToPos(level, "y", true) - devicePixelRatio);
      u.ctx.fillRect(left, y, right - left, 2 * devicePixelRatio);
    }
  }
  u.ctx.restore();
}

// Marks where history ends, above the plot, and the likely peak, inside it: the two never meet.
function annotate(u) {
  const first = slots.find(({ kind }) => kind === "projected");
  if (!first) return;
  const { ctx, bbox } = u;
  const px = devicePixelRatio;
  const label = (text, x, y, from = bbox.left) => {
    const half = ctx.measureText(text).width / 2;
    const centre = Math.min(Math.max(x, from + half), ctx.canvas.width - half - px);
    ctx.strokeText(text, centre, y);
    ctx.fillText(text, centre, y);
  };
  ctx.save();
  ctx.setLineDash([]);
  Object.assign(ctx, { font: font(600, px), textAlign: "center", textBaseline: "middle" });
  Object.assign(ctx, { strokeStyle: colour("card"), lineWidth: 3 * px, lineJoin: "round" });
  ctx.fillStyle = colour("muted");
  const now = Math.round(u.valToPos(first.start, "x", true));
  ctx.fillRect(now, bbox.top, px, bbox.height);
  label("now", now, bbox.top - 9 * px);
  if (peak) {
    // A bar over its likely hours, and a whisker over its range.
    const [left, right] = [peak.start, peak.end].map((at) => u.valToPos(at, "x", true));
    const [y, low, high] = [peak.watts, peak.low, peak.high].map((watts) =>
      u.valToPos(peakSign() * watts, "y", true),
    );
    const x = (left + right) / 2;
    ctx.fillStyle = colour("projected");
    ctx.fillRect(left, y - 1.5 * px, right - left, 3 * px);
    ctx.fillRect(x - px / 2, low, px, high - low);
    for (const end of [low, high]) ctx.fillRect(x - 4 * px, end, 8 * px, px);
    label(`peak ${amount(peak.watts)}`, x, high - peakSign() * 10 * px, now + 5 * px);
  }
  ctx.restore();
}

const flows = ({ value, exported }) =>
  bars && exported ? `${amount(value)} in, ${amount(exported)} out` : amount(value);

function words(slot) {
  const { start, end, kind, value, coverage, quality, low, high, other } = slot;
  const hours = `${longDate(start)}, ${time(start)}–${time(end)}`;
  const lines = [period === "year" ? longMonth(start) : bars ? longDate(start) : hours];
  const how = ["estimated", "questionable"].includes(quality) ? quality : "measured";
  lines.push(value === null ? "No data" : `${flows(slot)} ${kind === "projected" ? kind : how}`);
  if (high != null) lines.push(`likely ${amount(low)} to ${amount(high)}`);
  if (kind === "partial") lines.push(`from ${Math.round(coverage * 100)}% of the readings`);
  if (other) lines.push(`${besideTitle}: ${flows(other)}`);
  return lines.join("\n");
}

function describe(u) {
  const { left } = u.cursor;
  const at = u.posToVal(left, "x");
  chosen = left < 0 ? -1 : slots.findIndex(({ start, end }) => start <= at && at < end);
  const text = chosen < 0 ? "" : words(slots[chosen]);
  if (tip.textContent !== text) tip.textContent = text;
  const x = u.over.offsetLeft + left;
  const fits = x + 12 + tip.offsetWidth < box.clientWidth;
  tip.style.left = `${Math.max(0, fits ? x + 12 : x - 12 - tip.offsetWidth)}px`;
}

function choose(index) {
  const slot = slots[Math.max(0, Math.min(index, slots.length - 1))];
  if (slot) plot.setCursor({ left: plot.valToPos((slot.start + slot.end) / 2, "x"), top: 10 });
}

box.addEventListener("keydown", (event) => {
  const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -12, PageDown: 12, Home: -1e9, End: 1e9 };
  if (!(event.key in moves) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const latest = slots.findLastIndex(({ kind }) => kind !== "projected");
  choose((chosen < 0 ? latest : chosen) + moves[event.key]);
});
box.addEventListener("blur", () => plot?.setCursor({ left: -10, top: -10 }));
new ResizeObserver(() => plot?.setSize(size())).observe(box);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot?.redraw());
every(30, load, 0);
