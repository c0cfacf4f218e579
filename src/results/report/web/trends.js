// Runs with a heart, from beat to beat: the rate, a pressure, a stroke volume and the shift of blood.

const MOVERS = 6;

// The spans of time in which the body is not tilted as it was at the start, each with its label.
function tiltBands({ tilt, interval }) {
  const bands = [];
  tilt?.[0].forEach((degrees, k, all) => {
    const away = (sample) => Math.abs(all[sample] - all[0]);
    if (away(k) < 0.05) return;
    if (away(k - 1) < 0.05) bands.push({ from: (k - 1) * interval, farthest: k });
    const band = bands.at(-1);
    if (away(k) > away(band.farthest)) band.farthest = k;
    Object.assign(band, { to: (k + 1) * interval, label: `tilted to ${short(all[band.farthest], 3)}°` });
  });
  return bands;
}

// Returns the section's `elements`, and `mark`, which moves its cursors. A click in a chart calls `pick` with the time.
function trendsSection(runs, pick) {
  const told = runs.filter((run) => run.trends);
  if (!told.length) return { elements: [], mark() {} };
  const names = (list) => [...new Set(told.flatMap((run) => run.trends[list].map((site) => site.name)))];
  const line = (run, y, more) => ({ name: run.name, colour: COLOURS[runs.indexOf(run) % COLOURS.length], x: y.map((_, k) => k * run.interval), y, ...more });
  // `lines` gives those of a run's curves at the chosen site.
  const chosen = (list, select, lines) =>
    told.flatMap((run) => run.trends[list].filter((site) => site.name === names(list)[select.value]).flatMap((site) => lines(run, site.curves)));
  const figure = (title, y, series, run = told[0]) => (series.length ? [chart({ title, x: "time (s)", y, series, bands: tiltBands(run), pick })] : []);

  function shift(run) {
    const start = Math.round((tiltBands(run)[0]?.from ?? 0) / run.interval);
    const changes = run.trends.volumes.map(({ name, curves: [volume] }) => ({ name, y: volume.map((x) => x - volume[start]) }));
    changes.sort((a, b) => range(b.y.map(Math.abs))[1] - range(a.y.map(Math.abs))[1]);
    const others = changes.splice(MOVERS);
    if (others.length) changes.push({ name: "the other compartments", y: others[0].y.map((_, k) => others.reduce((sum, { y }) => sum + y[k], 0)) });
    const series = changes.map(({ name, y }, index) => line(run, y, { name, colour: COLOURS[index] }));
    return figure(`Shift of blood since ${short(start * run.interval)} s${told.length > 1 ? `, in ${run.name}` : ""}`, "mL", series, run);
  }

  const charts = html("div", { class: "grid", id: "trends" });
  let moment = 0;
  const mark = (time) => {
    moment = time;
    for (const one of charts.children) one.mark(time);
  };
  const levels = (run, curves) =>
    told.length > 1 ? [line(run, curves[1])] : ["systolic", "mean", "diastolic"].map((name, k) => line(run, curves[k], { name, colour: COLOURS[[0, 7, 1][k]] }));
  const show = () => {
    charts.replaceChildren(
      ...figure("Heart rate", "beats a minute", told.map((run) => line(run, run.trends.rate[0]))),
      ...figure(`${told.length > 1 ? "Mean pressure" : "Pressure"} at ${names("pressures")[site.value]}`, "mmHg", chosen("pressures", site, levels)),
      ...figure(`Stroke volume through ${names("strokes")[valve.value]}`, "mL", chosen("strokes", valve, (run, [y]) => [line(run, y)])),
      ...told.flatMap(shift),
    );
    mark(moment);
  };
  const [site, valve] = [chooser("trends-site", "Pressure at", names("pressures"), show), chooser("trends-valve", "Stroke volume through", names("strokes"), show)];
  show();
  return { elements: [html("div", { class: "controls" }, site, valve.length ? valve : ""), charts], mark };
}
