// The report of one run or several: the network, the beats, the chosen site's curves, the tables, the circuits and the convergence.

const UNITS = { p: "mmHg", q: "mL/s", v: "mL", a: "cm²", u: "cm/s" };
const WORDS = { p: "Pressure", q: "Flow", v: "Volume", a: "Area", u: "Velocity" };
const { runs, measured } = data;

for (const site of runs.flatMap((run) => run.vessels.concat(run.probes, run.elements))) {
  for (const key of Object.keys(UNITS)) site[key] &&= decode(site[key]);
  site.u = site.a && [site.q[(site.q.length - 1) / 2].map((q, k) => q / site.a[0][k])];
  site.derived &&= site.derived.flatMap(decode);
}
for (const run of runs) {
  run.tilt &&= decode(run.tilt);
  run.trends = run.story; // As profiles.json calls them.
  if (!run.trends) continue;
  run.trends.rate = decode(run.trends.rate);
  for (const site of ["pressures", "strokes", "volumes"].flatMap((list) => run.trends[list])) site.curves = decode(site.curves);
  // Its samples are too far apart to show a beat.
  run.coarse = run.interval * run.trends.rate[0][0] > 6;
}
const hasVessels = runs.some((run) => run.vessels.length);

const canvas = svg("svg", { id: "network", viewBox: "0 0 500 640", role: "img", "aria-label": "The network" });
const slider = html("input", { id: "time", type: "range", min: 0, value: 0, "aria-label": "Time" });
const play = html("button", { id: "play" }, "Play");
const clock = html("output", { id: "clock" });
const quantityChooser = chooser("quantity", "Colour by", ["Colour by pressure", "Colour by flow"], showNetwork);
const runChooser = chooser("run", "Run", runs.map((run) => run.name), showNetwork);
const vesselChooser = chooser("vessel", "Vessel", [], () => choose(shown().vessels[vesselChooser.value].name));
const [scale, heading, charts] = [html("div", { class: "scale" }), html("p", { id: "site" }), html("div", { class: "grid", id: "charts" })];
const [waveCharts, profileCharts] = [{ p: html("div"), q: html("div") }, { p: html("div"), q: html("div") }];
const moreCharts = html("div", { class: "grid", id: "derived" });
charts.append(waveCharts.p, waveCharts.q, profileCharts.p, profileCharts.q);

const trends = trendsSection(runs, (time) => {
  slider.value = Math.round(time / shown().interval);
  showMoment();
});

const shown = () => runs[runChooser.value];
const quantity = () => ["p", "q"][quantityChooser.value];
const frames = (run) => ((run.vessels[0] ?? run.probes[0])?.p ?? run.trends?.rate)?.[0].length ?? 1;
let [drawn, limits, chosen, timer] = [[], [0, 1], { vessel: runs[0].vessels[0]?.name }, null];

function showNetwork() {
  const values = runs.flatMap((run) => run.vessels.flatMap((vessel) => range(vessel[quantity()].flat())));
  limits = quantity() === "p" ? range(values) : [0, range(values.map(Math.abs))[1]];
  const ramp = html("i", { style: `background:linear-gradient(90deg,${[0, 0.25, 0.5, 0.75, 1].map(shade)})` });
  scale.replaceChildren(short(limits[0], 3), ramp, `${short(limits[1], 3)} ${UNITS[quantity()]}${quantity() === "q" ? ", either way (square-root scale)" : ""}`);
  drawn = drawNetwork(canvas, shown().vessels, choose);
  vesselChooser.replaceChildren(...shown().vessels.map((vessel, index) => html("option", { value: index }, vessel.name)));
  slider.max = frames(shown()) - 1;
  choose(chosen.vessel, chosen.probe, chosen.end);
}

const measuredAt = (key, names) =>
  measured.filter((one) => one.quantity === key && names.includes(one.site)).map((one) => ({ name: one.source, x: one.t, y: one.y, dots: true, colour: INK }));

// A probe's shear, waves and their intensities, in each run that has `probes`.
function derivedCharts(probes) {
  const many = probes.filter(Boolean).length > 1;
  const lines = (curves, lift = () => 0) => runs.flatMap((run, index) => curves.flatMap(([curve, name], k) => {
    const y = probes[index]?.derived[curve];
    const look = many ? { name: `${run.name}${name && `, ${name}`}`, colour: COLOURS[index % COLOURS.length], dashed: k > 0 } : { name: name || run.name };
    return y && !run.coarse ? [{ ...look, x: y.map((_, k) => k * run.interval), y: y.map((value) => value - lift(y)) }] : [];
  }));
  const figures = [
    { title: "Wall shear stress", y: "Pa", least: 1e-3, series: lines([[0, ""]]) },
    { title: "Pressure waves", y: "change since 0 s (mmHg)", least: 0.01, series: lines([[1, "forward"], [2, "backward"]], (y) => y[0]) },
    { title: "Wave intensity", y: "kW/(m² s²)", least: 1e-6, series: lines([[3, "forward"], [4, "backward"]]) },
  ];
  return figures.filter((figure) => figure.series.length).map((figure) => chart({ x: "time (s)", ...figure }));
}

// Shows a vessel's midpoint, one of its probes, or its `end`.
function choose(vessel, probe, end) {
  chosen = { vessel, probe, end };
  drawn.forEach((one) => one.group.classList.toggle("chosen", one.vessel.name === vessel));
  vesselChooser.value = shown().vessels.findIndex((one) => one.name === vessel);
  const midway = (run) => run.probes.filter((one) => one.vessel === vessel && one.at === 0.5 && !end);
  const names = probe ? [probe.name] : end ? [end] : [vessel, ...runs.flatMap(midway).map((one) => one.name)];
  const probes = runs.map((run) => (probe ? run.probes.find((one) => one.name === probe.name) : midway(run)[0]));
  const hint = probes.some(Boolean) ? "" : ". A probe there would also show the shear and the waves";
  heading.textContent = probe ? `Probe ${probe.name}, at ${short(100 * probe.at, 3)}% of ${vessel}` : `The ${end ? `end ${end}` : "midpoint"} of ${vessel}${hint}`;
  const figure = (key) => {
    const series = runs.flatMap((run, index) => {
      const site = probe ? probes[index] : run.vessels.find((one) => one.name === vessel);
      const curves = end && site?.[key]?.length === 1 ? null : site?.[key];
      const y = curves?.[(curves.length - 1) * (end ? site.ends.indexOf(end) : 0.5)];
      return y ? [{ name: run.name, x: y.map((_, k) => k * run.interval), y, colour: COLOURS[index % COLOURS.length] }] : [];
    });
    return { title: WORDS[key], x: "time (s)", y: UNITS[key], least: 1e-6, series: series.concat(measuredAt(key, names)) };
  };
  for (const key of ["p", "q"]) waveCharts[key].replaceChildren(chart(figure(key)));
  moreCharts.replaceChildren(...["u", "a"].map(figure).filter((one) => one.series.length).map(chart), ...derivedCharts(probes));
  showMoment();
}

// Shows the site of a measured series, if it is on a vessel.
function chooseSite(name) {
  const [probes, vessels] = ["probes", "vessels"].map((list) => runs.flatMap((run) => run[list]));
  const [probe, ending] = [probes.find((one) => one.name === name), vessels.find((one) => one.ends.includes(name))];
  if (probe) choose(probe.vessel, probe);
  else if (vessels.some((one) => one.name === name)) choose(name);
  else if (ending) choose(ending.name, undefined, name);
}

function showMoment() {
  const frame = Number(slider.value);
  const time = frame * shown().interval;
  clock.textContent = `${short(time)} s${shown().tilt ? `, ${Math.round(shown().tilt[0][frame])}°` : ""}`;
  trends.mark(time);
  for (const figure of moreCharts.children) figure.mark(time);
  paintNetwork(drawn, quantity(), frame, limits);
  for (const key of ["p", "q"]) {
    waveCharts[key].firstChild.mark(time);
    const also = [];
    const series = runs.flatMap((run, index) => {
      const vessel = run.vessels.find((one) => one.name === chosen.vessel);
      if (!vessel) return [];
      const own = Math.min(Math.round(time / run.interval) || 0, frames(run) - 1);
      const stations = vessel[key].length > 1 ? vessel[key].map((_, k) => k / (vessel[key].length - 1)) : [0.5];
      also.push(...range(vessel[key].flat()));
      const x = stations.map((at) => 100 * at * vessel.length);
      return [{ name: run.name, x, y: vessel[key].map((curve) => curve[own]), colour: COLOURS[index % COLOURS.length] }];
    });
    const figure = { title: `${WORDS[key]} along the vessel`, x: "position (cm)", y: UNITS[key], least: 1e-6, series, also };
    profileCharts[key].replaceChildren(series.length ? chart(figure) : "");
  }
}

slider.addEventListener("input", showMoment);
play.addEventListener("click", () => {
  const advance = () => {
    slider.value = (Number(slider.value) + Math.ceil(frames(shown()) / 100)) % frames(shown());
    showMoment();
  };
  timer = timer ? clearInterval(timer) : setInterval(advance, 40);
  play.textContent = timer ? "Pause" : "Play";
});

function convergence() {
  const series = runs.map((run) => ({ name: run.name, x: run.changes.map((_, k) => k + 2), y: run.changes.map((change) => 100 * change), dots: true }));
  const last = range(series.flatMap((one) => one.x))[1];
  if (last < 2) return html("p", {}, "There are no two cycles to compare.");
  series.push({ name: "tolerance", x: [1, last], y: [100 * runs[0].tolerance, 100 * runs[0].tolerance], colour: "#98a2b3" });
  return html("div", { class: "grid" }, chart({ title: "Change from the cycle before", x: "cycle", y: "waveform error (%)", logY: true, series }));
}

const named = (run, text) => (runs.length > 1 ? `${run.name}: ${text}` : text);
const facts = (run) => `${run.facts}${run.mesh_error === null ? "" : `; the mesh's error is estimated at ${short(100 * run.mesh_error, 2)}%`}`;
const reveal = (show) => (item) => {
  show(item);
  heading.scrollIntoView({ block: "nearest" });
};
const [hasTrends, coarse] = [trends.elements.length > 0, runs.find((run) => run.coarse)];
const siteSection = [html("div", { class: "controls" }, quantityChooser, runs.length > 1 ? runChooser : "", vesselChooser), ...(hasVessels ? [heading, charts] : [])];
const tables = probeTables(runs, reveal((probe) => choose(probe.vessel, probe)));
document.title = runs.map((run) => run.name).join(" and ");
document.body.append(
  html("h1", {}, document.title),
  ...runs.map((run) => html("p", {}, named(run, facts(run)))),
  warningBox(runs.flatMap((run) => run.warnings.map((warning) => named(run, warning))).concat(data.warnings)),
  ...pairSection(runs),
  ...misfitSection(measured, reveal((series) => chooseSite(series.site))),
  hasVessels ? html("div", { class: "columns" },
    html("div", {}, html("div", { class: "controls" }, play, slider, clock), canvas, scale),
    html("div", {}, hasTrends ? trends.elements : siteSection)) : html("div", { class: "alone" }, trends.elements),
  hasVessels && hasTrends ? html("h2", {}, "Vessels") : "",
  coarse ? html("p", { id: "coarse" }, `The waveforms have a sample every ${short(coarse.interval)} s, at any point of the beat. For their shape, raise output.samples or shorten the run.`) : "",
  ...(hasVessels && hasTrends ? siteSection : []),
  hasVessels ? moreCharts : "",
  ...(runs.some((run) => run.probes.length) ? [html("h2", {}, hasTrends ? "Probes, in the last beat" : "Probes"), ...(hasVessels ? [] : [heading, charts, moreCharts]), ...tables] : []),
  ...circuitSection(runs, UNITS, WORDS, measuredAt),
  ...(runs.every((run) => run.trends) ? [] : [html("h2", {}, "Convergence"), convergence()]),
);
chosen = runs[0].probes.length ? { vessel: runs[0].probes[0].vessel, probe: runs[0].probes[0] } : chosen;
showNetwork();
chooseSite(measured[0]?.site);
