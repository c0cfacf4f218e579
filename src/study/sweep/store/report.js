// A sweep's report: its members' waveforms, and their outputs against their inputs, coloured by one of those.

const { members, inputs, sites, overall, drawn } = data;
// An axis spans at least this share of its values.
const LEAST = 0.02;
const numeric = inputs.filter((input) => input.numbers);

// The colour of each member by an `input`, and the key to those.
function colouring(input) {
  const kinds = [...new Set(input?.cells)];
  if (!input || kinds.length < 2 || (!input.numbers && kinds.length > COLOURS.length)) return { of: () => COLOURS[1], key: [] };
  if (!input.numbers) {
    const key = kinds.map((name, k) => ({ name: name || "as the case", colour: COLOURS[k] }));
    return { of: (member) => COLOURS[kinds.indexOf(input.cells[member])], key: [{ name: `${input.label}:` }, ...key] };
  }
  const [low, high] = range(input.numbers);
  const of = (x) => (x === null ? "#98a2b3" : shade((x - low) / (high - low)));
  const levels = kinds.length <= 5 ? [...new Set(input.numbers)].filter((x) => x !== null).sort((a, b) => a - b) : [low, (low + high) / 2, high];
  return { of: (member) => of(input.numbers[member]), key: [{ name: `${input.label}:` }, ...levels.map((x) => ({ name: short(x, 3), colour: of(x) }))] };
}

function scatter({ title, label, values, least }, input, chosen) {
  // The colours would only repeat the axis.
  const by = chosen === input ? numeric.find((other) => other !== input) : chosen;
  const { of, key } = colouring(by);
  const columns = [{ name: "member", values: members }, ...(by ? [{ name: by.label, values: by.numbers ?? by.cells }] : [])];
  const dots = { name: "members", x: input.numbers, y: values, dots: true, colours: members.map((_, k) => of(k)), columns };
  return chart({ title, x: input.label, y: label, series: [dots], key, least: Math.max(least, LEAST * range(values.map(Math.abs))[1]) });
}

function waveforms({ title, label, curves, least }, { of, key }) {
  const line = (y, [place, spacing]) => ({ name: `member ${members[place]}`, x: y.map((_, k) => k * spacing), y, colour: of(place) });
  const series = decode(curves).map((y, k) => line(y, drawn[k]));
  return chart({ title, x: "time (s)", y: label, series, key, least });
}

const [curves, outputs, pairs] = ["waveforms", "outputs", "pairs"].map((id) => html("div", { class: "grid", id }));
function show() {
  const [site, by] = [sites[siteChooser.value], inputs[colourChooser.value]];
  const against = (list) => list.flatMap((output) => numeric.slice(0, 8).map((input) => scatter(output, input, by)));
  curves.replaceChildren(...(site?.curves ?? []).map((one) => waveforms(one, colouring(by))));
  outputs.replaceChildren(...against(site?.outputs ?? []));
  pairs.replaceChildren(...against(overall));
}
const siteChooser = chooser("site", "Site", sites.map((site) => site.name), show);
const colourChooser = chooser("colour", "Colour by", inputs.map((input) => `Colour by ${input.label}`), show);
colourChooser.value = Math.max(0, inputs.indexOf(numeric[1] ?? inputs.find((input) => !input.numbers && colouring(input).key.length) ?? numeric[0]));
show();

const section = (title, grid, note) => (grid.children.length ? [html("h2", {}, title), note ? html("p", {}, note) : "", grid] : []);
document.title = data.title;
document.body.append(
  html("h1", {}, data.title),
  html("p", {}, data.facts),
  warningBox(data.warnings),
  ...section("Courses", html("div", { class: "grid" }, data.courses.map(chart))),
  html("div", { class: "controls sticky" }, sites.length ? siteChooser : "", inputs.length ? colourChooser : ""),
  ...(drawn.length ? section("Waveforms", curves, drawn.length < members.length && `Of ${drawn.length} members.`) : []),
  ...section("Pairs and the whole", pairs),
  ...section("Outputs against inputs", outputs),
);
