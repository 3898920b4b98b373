function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes;
}

function chooseContrast(number, row) {
  const list = (state.list = state.data.lists[number]);
  state.columns = { ...state.data.shared, ...list.columns };
  if (list.notes.length) state.columns.note = list.note.map((code) => list.notes[code] ?? null);
  state.selected = new Set(list.selected);
  for (const figure of document.querySelectorAll("[data-contrast]")) {
    figure.hidden = Number(figure.dataset.contrast) !== number;
  }
  element("of-changes").hidden = !list.hasDirection;
  showTable();
  showGene(row ?? list.order[0]);
}

function start(data) {
  state.data = data;
  data.values.bytes = new DataView(bytesOf(data.values.steps).buffer);
  for (const { title } of data.lists) add(element("contrast"), "option", title);
  element("switch").hidden = data.lists.length === 1;
  element("top").remove();
  element("explorer").hidden = false;

  // A gene that was clicked stays in view under the next contrast.
  let clicked;
  const pick = (row) => {
    if (typeof row !== "number") return;
    showGene((clicked = row));
    element("panel").scrollIntoView({ block: "nearest" });
  };
  const on = (id, kind, action) => element(id).addEventListener(kind, action);
  on("contrast", "change", ({ target }) => chooseContrast(target.selectedIndex, clicked));
  on("search", "input", search);
  on("only-selected", "change", filter);
  on("previous", "click", () => showPage(first - PAGE));
  on("next", "click", () => showPage(first + PAGE));
  on("genes", "click", ({ target }) => pick(target.closest("tr")?.row));
  on("genes", "keydown", ({ key, target }) => key === "Enter" && pick(target.row));
  on("volcano", "click", (event) => pick(rowAt(event)));
  addEventListener("resize", () => showGene(state.chosen));
  chooseContrast(0);
}

const stored = JSON.parse(element("gene-data").textContent);
if (typeof stored === "string") {
  const unpacked = new Blob([bytesOf(stored)]).stream().pipeThrough(new DecompressionStream("gzip"));
  new Response(unpacked).json().then(start);
} else {
  start(stored);
}
