const NO_VALUE = 65535;
const MOST_LISTED = 12;

// On each array, with null where it is missing; or null if the file has no room for this gene's.
function valuesOf(row) {
  const { least, step, bytes } = state.data.values;
  const n = state.data.arrays.labels.length;
  if (2 * n * (row + 1) > bytes.byteLength) return null;
  const steps = Array.from({ length: n }, (_, k) => bytes.getUint16(2 * (n * row + k), true));
  return steps.map((each) => (each === NO_VALUE ? null : least + each * step));
}

function shape(parent, tag, attributes, text = "") {
  const child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

// Each group's arrays, with the subjects in one order everywhere.
function membersOf(code) {
  const { group, subject } = state.data.arrays;
  const members = group.flatMap((each, k) => (each === code ? [k] : []));
  return subject ? members.sort((a, b) => subject[a] - subject[b]) : members;
}

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

function drawGene(svg, values) {
  const { labels, groups, subject } = state.data.arrays;
  const { clientWidth: width, clientHeight: height } = svg;
  const [floor, slot] = [height - 22, (width - MARGIN.left) / groups.length];
  const y = axis(values.filter((value) => value !== null), floor - (values.includes(null) ? 16 : 0), 6);
  shape(svg, "path", { d: `M${MARGIN.left} 0V${floor}H${width}`, fill: "none", stroke: "#333" });
  for (const tick of y.ticks) shape(svg, "text", { x: MARGIN.left - 5, y: y.at(tick) + 4, "text-anchor": "end" }, tick);
  shape(svg, "text", { transform: `translate(10 ${floor / 2}) rotate(-90)` }, state.data.values.unit);
  const [lines, paths] = [shape(svg, "g", { fill: "none", stroke: GREY }), new Map()];
  const [, numbers] = state.list.slope ?? [];
  const along = numbers && axis(numbers, MARGIN.left, width);
  for (const tick of along?.ticks ?? []) shape(svg, "text", { x: along.at(tick), y: height - 6 }, tick);
  groups.forEach((name, code) => {
    const [members, centre] = [membersOf(code), MARGIN.left + slot * (code + 0.5)];
    const [colour, letters] = [state.data.colours[code % state.data.colours.length], Math.max(Math.floor(slot / 8), 2)];
    if (!along) shape(svg, "text", { x: centre, y: height - 6 }, name.length > letters ? `${name.slice(0, letters - 1)}…` : name);
    members.forEach((k, place) => {
      const x = along?.at(numbers[k]) ?? centre + 0.45 * slot * ((place + 0.5) / members.length - 0.5);
      const mark = values[k] === null
        ? shape(svg, "text", { x, y: floor - 3 }, "×")
        : shape(svg, "circle", { cx: x, cy: y.at(values[k]), r: values.length > 60 ? 2.5 : 4, fill: colour });
      shape(mark, "title", {}, `${labels[k]}: ${values[k]?.toFixed(2) ?? "missing"}`);
      if (subject && values[k] !== null) paths.set(subject[k], [...(paths.get(subject[k]) ?? []), [x, y.at(values[k])]]);
    });
    const seen = members.map((k) => values[k]).filter((value) => value !== null);
    if (seen.length && !along) shape(svg, "path", { d: `M${centre - 0.3 * slot} ${y.at(mean(seen))}h${0.6 * slot}`, stroke: "#333" });
  });
  for (const points of paths.values()) shape(lines, "polyline", { points: points.sort((a, b) => a[0] - b[0]).join(" ") });
}

function listValues(table, values) {
  state.data.arrays.groups.forEach((name, code) => {
    const own = membersOf(code).map((k) => values[k]);
    const seen = own.filter((value) => value !== null);
    const line = add(table, "tr");
    add(line, "th", name);
    add(line, "td", own.length > MOST_LISTED && seen.length
      ? `mean ${mean(seen).toFixed(2)} of ${seen.length} values`
      : own.slice(0, MOST_LISTED).map((value) => value?.toFixed(2) ?? "missing").join(", "));
  });
}

function showGene(row) {
  state.chosen = row;
  const own = (name) => state.columns[name]?.[row] ?? null;
  const [svg, table, values] = [element("gene-plot"), element("gene-values"), valuesOf(row)];
  const title = own("name") && own("name") !== own("gene") ? `${own("name")} (${own("gene")})` : own("gene");
  Object.assign(element("gene-name"), { textContent: title, title });
  const change = `${state.list.hasDirection ? "" : "largest "}log2 change ${boundSign(row)}${format(own("log_fold_change"))}`;
  element("gene-facts").textContent = [
    own("description"),
    own("p_value") !== null && `${change}${state.list.slope ? ` per unit of ${state.list.slope[0]}` : ""}, q = ${format(own("q_value"), "q_value")}.`,
    own("note"),
    !values && `To stay small, this file has the values of the top ${state.data.words.gene}s alone.`,
  ].filter(Boolean).join("\n");
  svg.replaceChildren();
  table.replaceChildren();
  if (values?.some((value) => value !== null)) drawGene(svg, values);
  if (values) listValues(table, values);
  markChosenRow();
  drawVolcano();
}
