"use strict";
// Elements, tables and charts. Text enters the page only as text nodes and attribute values.

const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#c62828", "#1565c0", "#2e7d32", "#ef6c00", "#6a1b9a", "#00838f", "#5d4037", "#546e7a"];

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) node.append(child);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function short(x, digits = 4) {
  const size = Math.abs(x);
  const rounded = Number(x.toPrecision(digits));
  return x !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

function range(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const x of values) if (Number.isFinite(x)) [low, high] = [Math.min(low, x), Math.max(high, x)];
  return low <= high ? [low, high] : [0, 1];
}

function table(rows, attributes = {}) {
  const line = (cells, tag) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, rows.slice(1).map((cells) => line(cells, "td")));
  return html("div", { class: "wide" }, html("table", attributes, html("thead", {}, line(rows[0], "th")), body));
}

function chooser(id, label, names, changed) {
  const select = html("select", { id, "aria-label": label }, names.map((name, index) => html("option", { value: index }, name)));
  select.addEventListener("change", changed);
  return select;
}

// Maps values onto `from`..`to`, with round ticks.
function axis(values, logarithmic, from, to, margin) {
  const turn = (x) => (x === null ? NaN : logarithmic ? Math.log10(x) : x);
  let [low, high] = range(values.map(turn));
  const flat = high - low <= 1e-12 * Math.abs(high);
  const pad = flat ? Math.abs(high) * 0.05 || 1 : margin * (high - low);
  [low, high] = [low - pad, high + pad];
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = logarithmic ? Math.max(1, Math.round(rough)) : power * [1, 2, 5, 10].find((n) => n * power >= 0.8 * rough);
  let ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high && ticks.length < 12; n++) ticks.push(logarithmic ? 10 ** (n * step) : n * step);
  if (logarithmic && ticks.length < 3) {
    ticks = [0, 1, 2, 3].flatMap((k) => [1, 2, 5].map((n) => n * 10 ** (Math.floor(low) + k))).filter((x) => turn(x) >= low && turn(x) <= high);
  }
  return { ticks, at: (x) => from + ((turn(x) - low) / (high - low)) * (to - from), of: (at) => low + ((at - from) / (to - from)) * (high - low) };
}

// A figure of `series`, each with a name, x and y, and optionally dots and a colour.
// `bands` shade spans of x. Its `mark(x)` moves a vertical cursor, and a click calls `pick` with its x.
function chart({ title, x, y, logX, logY, series, also = [], bands = [], pick }) {
  const [width, height, left, bottom] = [380, 250, 62, 212];
  const across = axis(series.flatMap((one) => one.x), logX, left, width - 12, series.some((one) => one.dots) ? 0.03 : 0);
  const up = axis(series.flatMap((one) => one.y).concat(also), logY, bottom, 8, 0.06);
  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const rule = (x1, y1, x2, y2) => svg("line", { x1, y1, x2, y2, stroke: "#e2e6ec" });
  const text = (words, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, words);
  for (const { from, to, label } of bands) {
    const [start, end] = [across.at(from), Math.min(across.at(to), width - 12)];
    plot.append(svg("rect", { class: "band", x: start, y: 8, width: end - start, height: bottom - 8 }), text(label, { x: end - 4, y: 19, "text-anchor": "end" }));
  }
  if (pick) plot.addEventListener("click", (event) => pick(across.of(((event.clientX - plot.getBoundingClientRect().left) * width) / plot.clientWidth)));
  for (const tick of across.ticks) plot.append(rule(across.at(tick), 8, across.at(tick), bottom), text(short(tick, 7), { x: across.at(tick), y: bottom + 14 }));
  for (const tick of up.ticks) plot.append(rule(left, up.at(tick), width - 12, up.at(tick)), text(short(tick, 7), { x: left - 5, y: up.at(tick) + 4, "text-anchor": "end" }));
  plot.append(text(x, { x: (left + width) / 2, y: height - 6 }), text(y, { transform: `translate(10 ${bottom / 2}) rotate(-90)` }));
  const legend = html("div", { class: "legend" });
  series.forEach((one, index) => {
    const colour = one.colour ?? COLOURS[index % COLOURS.length];
    const points = one.x.map((value, k) => [across.at(value), up.at(one.y[k])]).filter((point) => point.every(Number.isFinite));
    if (one.dots || points.length === 1) {
      fill(plot, {}, points.map(([cx, cy]) => svg("circle", { cx, cy, r: points.length > 60 ? 1.5 : 3, fill: colour })));
    } else {
      plot.append(svg("polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 1.7, "stroke-linejoin": "round" }));
    }
    legend.append(html("span", {}, html("i", { style: `background:${colour}` }), one.name));
  });
  const cursor = svg("line", { y1: 8, y2: bottom, stroke: "#1d2430", "stroke-dasharray": "3 3", visibility: "hidden" });
  plot.append(cursor);
  const figure = html("figure", {}, html("figcaption", {}, title), plot, series.length > 1 ? legend : "");
  figure.mark = (value) => fill(cursor, { x1: across.at(value), x2: across.at(value), visibility: "visible" }, []);
  return figure;
}
