// The volcano plot. It is drawn on a canvas, which bears any number of genes.

const MOST_RINGS = 200; // If a search finds more genes, none is ringed.
const LEAST_P_VALUE = 1e-300; // A p-value that underflowed to 0 is drawn here.
const CLICK_RADIUS = 20; // In pixels.

let volcanoPoints = []; // The row, x and y of each gene that is drawn.

function drawVolcano() {
  const canvas = element("volcano");
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);

  const { log_fold_change: changes = [], p_value: pValues = [] } = state.columns;
  const isTested = (row) => Number.isFinite(changes[row]) && pValues[row] !== null;
  const significanceOf = (row) => -Math.log10(Math.max(pValues[row], LEAST_P_VALUE));
  const rows = state.list.order.filter(isTested);
  const xValues = rows.map((row) => changes[row]);
  const yValues = rows.map(significanceOf);
  const xAxis = makeAxis([0, ...xValues], MARGIN.left, width - MARGIN.right);
  const yAxis = makeAxis([0, ...yValues], height - MARGIN.bottom, MARGIN.top);
  volcanoPoints = rows.map((row, k) => ({
    row,
    x: xAxis.pixelOf(xValues[k]),
    y: yAxis.pixelOf(yValues[k]),
  }));

  drawVolcanoAxes(pen, xAxis, yAxis, width, height);
  drawVolcanoGenes(pen);
  drawRings(pen);
}

function drawVolcanoAxes(pen, xAxis, yAxis, width, height) {
  const bottom = height - MARGIN.bottom;
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = DARK;
  pen.textBaseline = "middle";
  pen.fillRect(MARGIN.left, MARGIN.top, 1, bottom - MARGIN.top);
  pen.fillRect(MARGIN.left, bottom, width - MARGIN.left - MARGIN.right, 1);

  pen.textAlign = "right";
  for (const tick of yAxis.ticks) pen.fillText(tick, MARGIN.left - 6, yAxis.pixelOf(tick));
  pen.textAlign = "center";
  for (const tick of xAxis.ticks) pen.fillText(tick, xAxis.pixelOf(tick), bottom + 12);

  const { hasDirection, title } = state.list;
  const xLabel = hasDirection ? `log2 change, ${title}` : "largest log2 change";
  pen.fillText(xLabel, (width + MARGIN.left) / 2, height - 10, width - MARGIN.left - 10);
  pen.rotate(-Math.PI / 2);
  pen.fillText("−log10 p", -(bottom + MARGIN.top) / 2, 9);
  pen.rotate(Math.PI / 2);
}

// Return "up" or "down" for a selected gene, "differ" if it is so by an F-test, and otherwise null.
function callOf(row) {
  if (!state.selectedRows.has(row)) return null;
  if (!state.list.hasDirection) return "differ";
  return state.columns.log_fold_change[row] > 0 ? "up" : "down";
}

// Draw the genes, with the selected ones on top and counted in a legend.
function drawVolcanoGenes(pen) {
  const pointsCalled = (call) => volcanoPoints.filter((point) => callOf(point.row) === call);
  pen.fillStyle = GREY;
  drawMarks(pen, pointsCalled(null), 2.5);

  const [blue, orange, green] = state.data.colours;
  const colours = state.list.hasDirection ? { down: blue, up: orange } : { differ: green };
  let legendX = MARGIN.left + 50;
  for (const [call, colour] of Object.entries(colours)) {
    const points = pointsCalled(call);
    pen.fillStyle = colour;
    drawMarks(pen, points, 4);
    pen.fillText(`■ ${formatCount(points.length)} ${call}`, legendX, 10);
    legendX += 100;
  }
}

// Draw a square for each point, or a cross if its change is only a bound.
function drawMarks(pen, points, size) {
  for (const { row, x, y } of points) {
    if (row in state.list.boundSigns) pen.fillText("×", x, y);
    else pen.fillRect(x - size / 2, y - size / 2, size, size);
  }
}

// Ring the gene that is shown, and more thinly those that the search found.
function drawRings(pen) {
  const areFewFound = state.foundRows !== null && state.foundRows.size <= MOST_RINGS;
  for (const { row, x, y } of volcanoPoints) {
    const isShown = row === state.shownRow;
    if (isShown || (areFewFound && state.foundRows.has(row))) {
      pen.lineWidth = isShown ? 2 : 0.8;
      pen.beginPath();
      pen.arc(x, y, 6, 0, 2 * Math.PI);
      pen.stroke();
    }
  }
}

// Return the row of the point under a click or a finger; null if none is near enough.
function rowNear({ offsetX, offsetY }) {
  let nearestRow = null;
  let leastDistance = CLICK_RADIUS;
  for (const { row, x, y } of volcanoPoints) {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < leastDistance) {
      nearestRow = row;
      leastDistance = distance;
    }
  }
  return nearestRow;
}
