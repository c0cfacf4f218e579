// The report of one run or several: the network, the beats, the chosen site's curves, the probes, the circuits and the convergence.

const UNITS = { p: "mmHg", q: "mL/s", v: "mL" };
const WORDS = { p: "Pressure", q: "Flow", v: "Volume" };
const { runs, measured } = data;

function decode({ low, step, differences }) {
  return differences.map((curve) => {
    let level = 0;
    return curve.map((difference) => low + step * (level += difference));
  });
}
for (const site of runs.flatMap((run) => run.vessels.concat(run.probes, run.elements))) {
  for (const key of Object.keys(UNITS)) site[key] &&= decode(site[key]);
}
for (const run of runs) {
  run.tilt &&= decode(run.tilt);
  if (!run.story) continue;
  run.story.rate = decode(run.story.rate);
  for (const site of ["pressures", "strokes", "volumes"].flatMap((list) => run.story[list])) site.curves = decode(site.curves);
  // Its samples are too far apart to show a beat.
  run.coarse = run.interval * run.story.rate[0][0] > 6;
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
charts.append(waveCharts.p, waveCharts.q, profileCharts.p, profileCharts.q);

const story = storySection(runs, (time) => {
  slider.value = Math.round(time / shown().interval);
  showMoment();
});

const shown = () => runs[runChooser.value];
const quantity = () => ["p", "q"][quantityChooser.value];
const frames = (run) => ((run.vessels[0] ?? run.probes[0])?.p ?? run.story?.rate)?.[0].length ?? 1;
let [drawn, limits, chosen, timer] = [[], [0, 1], { vessel: runs[0].vessels[0]?.name }, null];

function showNetwork() {
  const values = runs.flatMap((run) => run.vessels.flatMap((vessel) => range(vessel[quantity()].flat())));
  limits = quantity() === "p" ? range(values) : [0, range(values.map(Math.abs))[1]];
  const ramp = html("i", { style: `background:linear-gradient(90deg,${[0, 0.25, 0.5, 0.75, 1].map(shade)})` });
  scale.replaceChildren(short(limits[0], 3), ramp, `${short(limits[1], 3)} ${UNITS[quantity()]}${quantity() === "q" ? ", either way (square-root scale)" : ""}`);
  drawn = drawNetwork(canvas, shown().vessels, choose);
  vesselChooser.replaceChildren(...shown().vessels.map((vessel, index) => html("option", { value: index }, vessel.name)));
  slider.max = frames(shown()) - 1;
  choose(chosen.vessel, chosen.probe);
}

// Shows a vessel's midpoint, or one of its probes.
function choose(vessel, probe) {
  chosen = { vessel, probe };
  drawn.forEach((one) => one.group.classList.toggle("chosen", one.vessel.name === vessel));
  vesselChooser.value = shown().vessels.findIndex((one) => one.name === vessel);
  heading.textContent = probe ? `Probe ${probe.name}, at ${short(100 * probe.at, 3)}% of ${vessel}` : `The midpoint of ${vessel}`;
  const midway = runs.flatMap((run) => run.probes).filter((one) => one.vessel === vessel && one.at === 0.5);
  const names = probe ? [probe.name] : [vessel, ...midway.map((one) => one.name)];
  for (const key of ["p", "q"]) {
    const series = runs.flatMap((run, index) => {
      const curves = (probe ? run.probes.find((one) => one.name === probe.name) : run.vessels.find((one) => one.name === vessel))?.[key];
      const y = curves?.[(curves.length - 1) / 2];
      return y ? [{ name: run.name, x: y.map((_, k) => k * run.interval), y, colour: COLOURS[index % COLOURS.length] }] : [];
    });
    for (const curve of measured.filter((one) => one.quantity === key && names.includes(one.site))) {
      series.push({ name: curve.source, x: curve.t, y: curve.y, dots: true, colour: "#1d2430" });
    }
    waveCharts[key].replaceChildren(chart({ title: WORDS[key], x: "time (s)", y: UNITS[key], series }));
  }
  showMoment();
}

function showMoment() {
  const frame = Number(slider.value);
  const time = frame * shown().interval;
  clock.textContent = `${short(time)} s${shown().tilt ? `, ${Math.round(shown().tilt[0][frame])}°` : ""}`;
  story.mark(time);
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
    const figure = { title: `${WORDS[key]} along the vessel`, x: "position (cm)", y: UNITS[key], series, also };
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

function probeTable() {
  const many = runs.length > 1;
  const order = [...new Set(runs.flatMap((run) => run.probes.map((probe) => probe.name)))];
  const lines = order.flatMap((name) => runs.flatMap((run) => run.probes.filter((probe) => probe.name === name).map((probe) => ({ run, probe }))));
  const header = ["Probe", ...(many ? ["Run"] : []), "Systolic (mmHg)", "Diastolic (mmHg)", "Mean (mmHg)", "Peak flow (mL/s)", "Least flow (mL/s)", "Mean flow (mL/s)"];
  const rows = lines.map(({ run, probe }) => [probe.name, ...(many ? [run.name] : []), ...probe.figures.map((x) => short(x))]);
  const element = table([header, ...rows], { id: "probes" });
  element.querySelectorAll("tbody tr").forEach((row, k) => row.addEventListener("click", () => choose(lines[k].probe.vessel, lines[k].probe)));
  return element;
}

function convergence() {
  const series = runs.map((run) => ({ name: run.name, x: run.changes.map((_, k) => k + 2), y: run.changes.map((change) => 100 * change), dots: true }));
  const last = range(series.flatMap((one) => one.x))[1];
  if (last < 2) return html("p", {}, "There are no two cycles to compare.");
  series.push({ name: "tolerance", x: [1, last], y: [100 * runs[0].tolerance, 100 * runs[0].tolerance], colour: "#98a2b3" });
  return html("div", { class: "grid" }, chart({ title: "Change from the cycle before", x: "cycle", y: "waveform error (%)", logY: true, series }));
}

const warnings = runs.flatMap((run) => run.warnings.map((warning) => html("li", {}, runs.length > 1 ? `${run.name}: ${warning}` : warning)));
const [hasStory, coarse] = [story.elements.length > 0, runs.find((run) => run.coarse)];
const siteSection = [html("div", { class: "controls" }, quantityChooser, runs.length > 1 ? runChooser : "", vesselChooser), ...(hasVessels ? [heading, charts] : [])];
document.title = runs.map((run) => run.name).join(" and ");
document.body.append(
  html("h1", {}, document.title),
  ...runs.map((run) => html("p", {}, runs.length > 1 ? `${run.name}: ${run.facts}` : run.facts)),
  warnings.length ? html("p", {}, html("a", { href: "#warnings" }, `Warnings: ${warnings.length}`)) : "",
  hasVessels ? html("div", { class: "columns" },
    html("div", {}, html("div", { class: "controls" }, play, slider, clock), canvas, scale),
    html("div", {}, hasStory ? story.elements : siteSection)) : html("div", { class: "alone" }, story.elements),
  hasVessels && hasStory ? html("h2", {}, "Vessels") : "",
  coarse ? html("p", { id: "coarse" }, `The waveforms have a sample every ${short(coarse.interval)} s, at any point of the beat. For their shape, raise output.samples or shorten the run.`) : "",
  ...(hasVessels && hasStory ? siteSection : []),
  ...(runs.some((run) => run.probes.length) ? [html("h2", {}, hasStory ? "Probes, in the last beat" : "Probes"), ...(hasVessels ? [] : [heading, charts]), probeTable()] : []),
  ...circuitSection(runs, UNITS, WORDS),
  ...(runs.every((run) => run.story) ? [] : [html("h2", {}, "Convergence"), convergence()]),
  html("h2", {}, "Warnings"), warnings.length ? html("ul", { id: "warnings" }, warnings) : html("p", {}, "None."),
);
const first = runs[0].probes.find((probe) => probe.name === measured[0]?.site) ?? (measured.length ? null : runs[0].probes[0]);
chosen = first ? { vessel: first.vessel, probe: first } : { vessel: measured[0]?.site ?? chosen.vessel };
showNetwork();
