const GREY = "#a6a6a6";
const MARGIN = { left: 46, right: 12, top: 26, bottom: 40 };
const MOST_RINGS = 200;
let volcanoPoints = [];

// The map from values to pixels, with round values for ticks.
function axis(values, from, to) {
  const least = values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const room = (most - least) * 0.06 || 0.5;
  const [low, high] = [least - room, most + room];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = decade * [1, 2, 5, 10].find((n) => n * decade >= (high - low) / 6);
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(Number((k * step).toPrecision(10)));
  return { at: (value) => from + ((value - low) / (high - low)) * (to - from), ticks };
}

function drawAxes(pen, x, y, width, height) {
  const floor = height - MARGIN.bottom;
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#333", textBaseline: "middle" });
  pen.fillRect(MARGIN.left, MARGIN.top, 1, floor - MARGIN.top);
  pen.fillRect(MARGIN.left, floor, width - MARGIN.left - MARGIN.right, 1);
  pen.textAlign = "right";
  for (const tick of y.ticks) pen.fillText(tick, MARGIN.left - 6, y.at(tick));
  pen.textAlign = "center";
  for (const tick of x.ticks) pen.fillText(tick, x.at(tick), floor + 12);
  const title = state.list.hasDirection ? `log2 change, ${state.list.title}` : "largest log2 change";
  pen.fillText(title, (width + MARGIN.left) / 2, height - 10, width - MARGIN.left - 10);
  pen.rotate(-Math.PI / 2);
  pen.fillText("−log10 p", -(floor + MARGIN.top) / 2, 9);
  pen.rotate(Math.PI / 2);
}

function drawVolcano() {
  const canvas = element("volcano");
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { log_fold_change: change = [], p_value: p = [] } = state.columns;
  const rows = state.list.order.filter((row) => Number.isFinite(change[row]) && p[row] !== null);
  const heights = rows.map((row) => -Math.log10(Math.max(p[row], 1e-300)));
  const x = axis([0, ...rows.map((row) => change[row])], MARGIN.left, width - MARGIN.right);
  const y = axis([0, ...heights], height - MARGIN.bottom, MARGIN.top);
  volcanoPoints = rows.map((row, k) => ({ row, x: x.at(change[row]), y: y.at(heights[k]) }));
  drawAxes(pen, x, y, width, height);

  const kindOf = (row) => (!state.selected.has(row) ? "" : !state.list.hasDirection ? "differ" : change[row] > 0 ? "up" : "down");
  const [down, up, differ] = state.data.colours;
  const kinds = state.list.hasDirection ? { down, up } : { differ };
  Object.entries({ "": GREY, ...kinds }).forEach(([kind, colour], place) => {
    const points = volcanoPoints.filter(({ row }) => kindOf(row) === kind);
    const size = kind ? 4 : 2.5;
    pen.fillStyle = colour;
    for (const { row, x, y } of points) {
      if (row in state.list.bounds) pen.fillText("×", x, y);
      else pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
    if (kind) pen.fillText(`■ ${points.length.toLocaleString("en")} ${kind}`, MARGIN.left + 100 * place - 50, 10);
  });
  const ringed = state.found && state.found.size <= MOST_RINGS ? state.found : new Set();
  for (const point of volcanoPoints.filter(({ row }) => row === state.chosen || ringed.has(row))) {
    pen.lineWidth = point.row === state.chosen ? 2 : 0.8;
    pen.beginPath();
    pen.arc(point.x, point.y, 6, 0, 2 * Math.PI);
    pen.stroke();
  }
}

// The row of the point under a click or a finger, if one is near enough.
function rowAt({ offsetX, offsetY }) {
  let [nearest, least] = [null, 20];
  for (const { row, x, y } of volcanoPoints) {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < least) [nearest, least] = [row, distance];
  }
  return nearest;
}
