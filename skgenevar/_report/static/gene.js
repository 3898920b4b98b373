// The panel of one gene: its result, and its values as a picture and as a table.

const MISSING_STEP = 65535; // As in gene_data.py.
const BYTES_PER_VALUE = 2;
const MOST_VALUES_LISTED = 12; // Of one group. More are summed up by their mean.
const PIXELS_PER_LETTER = 8;

function showGene(row) {
  state.shownRow = row;
  const values = valuesOf(row);
  const title = geneTitle(row);
  element("gene-name").textContent = title;
  element("gene-name").title = title;
  element("gene-facts").textContent = geneFacts(row, values).join("\n");

  const svg = element("gene-plot");
  const table = element("gene-values");
  svg.replaceChildren();
  table.replaceChildren();
  if (values && withoutMissing(values).length) drawGene(svg, values);
  if (values) listValues(table, values);
  markShownRow();
  drawVolcano();
}

// Return a gene's entry in a column; null if it is missing, or there is no such column.
function entryOf(row, column) {
  return state.columns[column]?.[row] ?? null;
}

function geneTitle(row) {
  const label = entryOf(row, "gene");
  const name = entryOf(row, "name");
  return name && name !== label ? `${name} (${label})` : label;
}

// Return the lines under the title.
function geneFacts(row, values) {
  const lines = [entryOf(row, "description")];
  if (entryOf(row, "p_value") !== null) {
    const measure = state.list.hasDirection ? "log2 change" : "largest log2 change";
    const change = boundPrefix(row) + formatValue(entryOf(row, "log_fold_change"));
    const perUnit = state.list.slope ? ` per unit of ${state.list.slope.name}` : "";
    const qValue = formatValue(entryOf(row, "q_value"), "q_value");
    lines.push(`${measure} ${change}${perUnit}, q = ${qValue}.`);
  }
  lines.push(entryOf(row, "note"));
  if (!values) {
    const { nouns } = state.data;
    lines.push(`To stay small, this file has the values of the top ${nouns.genes} alone.`);
  }
  return lines.filter(Boolean);
}

// Return the gene's value on each array, with null for a missing one.
// Return null if the file had no room for this gene's values.
function valuesOf(row) {
  const { least, step, bytes } = state.data.values;
  const { labels } = state.data.arrays;
  const rowLength = BYTES_PER_VALUE * labels.length;
  if ((row + 1) * rowLength > bytes.byteLength) return null;
  return labels.map((_, array) => {
    const isLittleEndian = true;
    const steps = bytes.getUint16(row * rowLength + array * BYTES_PER_VALUE, isLittleEndian);
    return steps === MISSING_STEP ? null : least + steps * step;
  });
}

// Return the positions of a group's arrays, with the subjects in the same order in every group.
function arraysOfGroup(group) {
  const { groupCodes, subjectCodes } = state.data.arrays;
  const arrays = [...groupCodes.keys()].filter((array) => groupCodes[array] === group);
  return subjectCodes ? arrays.sort((a, b) => subjectCodes[a] - subjectCodes[b]) : arrays;
}

function withoutMissing(values) {
  return values.filter((value) => value !== null);
}

function mean(values) {
  return values.reduce((a, b) => a + b) / values.length;
}

function formatMeasurement(value) {
  return value === null ? "missing" : value.toFixed(2);
}

// Append a new SVG element to the parent, and return it.
function addShape(parent, tag, attributes, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

// Draw a point for each array: by group, or for a slope against the tested column.
function drawGene(svg, values) {
  const bottom = svg.clientHeight - 22;
  const roomForMissing = values.includes(null) ? 16 : 0;
  const yAxis = makeAxis(withoutMissing(values), bottom - roomForMissing, 6);
  drawValueAxis(svg, yAxis, bottom);

  const xPixels = state.list.slope ? layOutBySlope(svg) : layOutByGroup(svg, values, yAxis);
  const yPixels = values.map((value) => (value === null ? null : yAxis.pixelOf(value)));
  if (state.data.arrays.subjectCodes) joinSubjects(svg, xPixels, yPixels);

  const { colours, arrays } = state.data;
  const radius = values.length > 60 ? 2.5 : 4;
  values.forEach((value, array) => {
    const fill = colours[arrays.groupCodes[array] % colours.length];
    const mark =
      value === null
        ? addShape(svg, "text", { x: xPixels[array], y: bottom - 3 }, "×")
        : addShape(svg, "circle", { cx: xPixels[array], cy: yPixels[array], r: radius, fill });
    addShape(mark, "title", {}, `${arrays.labels[array]}: ${formatMeasurement(value)}`);
  });
}

function drawValueAxis(svg, yAxis, bottom) {
  const frame = `M${MARGIN.left} 0V${bottom}H${svg.clientWidth}`;
  addShape(svg, "path", { d: frame, fill: "none", stroke: DARK });
  for (const tick of yAxis.ticks) {
    const y = yAxis.pixelOf(tick) + 4;
    addShape(svg, "text", { x: MARGIN.left - 5, y, "text-anchor": "end" }, tick);
  }
  const transform = `translate(10 ${bottom / 2}) rotate(-90)`;
  addShape(svg, "text", { transform }, state.data.values.axisLabel);
}

// Draw the ticks of the tested column, and return each array's x.
function layOutBySlope(svg) {
  const covariate = state.list.slope.values;
  const xAxis = makeAxis(covariate, MARGIN.left, svg.clientWidth);
  const y = svg.clientHeight - 6;
  for (const tick of xAxis.ticks) addShape(svg, "text", { x: xAxis.pixelOf(tick), y }, tick);
  return covariate.map(xAxis.pixelOf);
}

// Draw each group's name and a bar at its mean, and return each array's x.
function layOutByGroup(svg, values, yAxis) {
  const { groupNames } = state.data.arrays;
  const groupWidth = (svg.clientWidth - MARGIN.left) / groupNames.length;
  const mostLetters = Math.max(Math.floor(groupWidth / PIXELS_PER_LETTER), 2);
  const nameY = svg.clientHeight - 6;
  const xPixels = [];
  groupNames.forEach((name, group) => {
    const centre = MARGIN.left + groupWidth * (group + 0.5);
    const shortName = name.length > mostLetters ? `${name.slice(0, mostLetters - 1)}…` : name;
    addShape(svg, "text", { x: centre, y: nameY }, shortName);

    const arrays = arraysOfGroup(group);
    arrays.forEach((array, rank) => {
      const offset = (rank + 0.5) / arrays.length - 0.5;
      xPixels[array] = centre + 0.45 * groupWidth * offset;
    });

    const present = withoutMissing(arrays.map((array) => values[array]));
    if (present.length) {
      const barWidth = 0.6 * groupWidth;
      const bar = `M${centre - barWidth / 2} ${yAxis.pixelOf(mean(present))}h${barWidth}`;
      addShape(svg, "path", { d: bar, stroke: DARK });
    }
  });
  return xPixels;
}

// Draw a line from left to right through the points of each subject.
function joinSubjects(svg, xPixels, yPixels) {
  const pointsBySubject = new Map();
  state.data.arrays.subjectCodes.forEach((subject, array) => {
    if (yPixels[array] === null) return;
    if (!pointsBySubject.has(subject)) pointsBySubject.set(subject, []);
    pointsBySubject.get(subject).push([xPixels[array], yPixels[array]]);
  });
  const lines = addShape(svg, "g", { fill: "none", stroke: GREY });
  for (const points of pointsBySubject.values()) {
    points.sort((a, b) => a[0] - b[0]);
    addShape(lines, "polyline", { points: points.join(" ") });
  }
}

// Write a line for each group, with its values or, if they are many, their mean.
function listValues(table, values) {
  state.data.arrays.groupNames.forEach((name, group) => {
    const groupValues = arraysOfGroup(group).map((array) => values[array]);
    const present = withoutMissing(groupValues);
    const text =
      groupValues.length > MOST_VALUES_LISTED && present.length
        ? `mean ${mean(present).toFixed(2)} of ${present.length} values`
        : groupValues.slice(0, MOST_VALUES_LISTED).map(formatMeasurement).join(", ");
    const line = addElement(table, "tr");
    addElement(line, "th", name);
    addElement(line, "td", text);
  });
}
