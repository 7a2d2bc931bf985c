// The network map. Names only ever go into textContent, so they stay text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const [map, slider, details] = ["map", "period", "details"].map(byId);

const NO_VALUE = -(2 ** 31);
const [BROKEN, OFF] = [1, 2];
const SHADES = [[191, 230, 181], [115, 200, 189], [52, 169, 195], [31, 114, 177], [36, 62, 153], [8, 29, 88]];
const [ALARM, NEUTRAL] = ["#d55e00", "#b4b4b4"];
const REACH_PX = 12;
const LINE_PX = Math.min(2.6, Math.max(0.8, 7 / data.buses.length ** 0.27));

async function unpacked({ digits, deflated }) {
  const bytes = Uint8Array.from(atob(deflated), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return { digits, values: new Int32Array(await new Response(stream).arrayBuffer()) };
}

const tables = {};
for (const [name, table] of Object.entries(data.tables)) tables[name] = await unpacked(table);

function valueOf(name, column) {
  const whole = tables[name]?.values[column * data.steps.length + slider.valueAsNumber] ?? NO_VALUE;
  return whole === NO_VALUE ? NaN : whole / 10 ** tables[name].digits;
}

function shade(percent) {
  const place = Math.min(Math.max(percent / 100, 0), 1) * (SHADES.length - 1);
  const low = Math.min(Math.floor(place), SHADES.length - 2);
  return `rgb(${SHADES[low].map((part, i) => Math.round(part + (place - low) * (SHADES[low + 1][i] - part)))})`;
}

// A single point becomes a line of no length, whose round cap is a dot that zooming does not enlarge.
const outline = (xy) => `M${xy.join("L")}${xy.length === 1 ? "h0" : ""}`;

function addPath(xy, kind) {
  const path = map.appendChild(document.createElementNS(map.namespaceURI, "path"));
  path.setAttribute("d", outline(xy));
  path.setAttribute("class", kind);
  return path;
}

function paint() {
  const step = slider.valueAsNumber;
  const name = data.steps[step] + (data.failed[step] ? ": the power flow did not converge" : "");
  byId("period-name").textContent = name;
  slider.setAttribute("aria-valuetext", name);
  const loaded = new Map();
  for (const { path, column, name } of data.branches) {
    const [percent, state] = [valueOf("loading_percent", column), valueOf("branch_state", column)];
    const isPlain = Number.isNaN(percent) || state === OFF;
    path.setAttribute("stroke", state === BROKEN ? ALARM : isPlain ? NEUTRAL : shade(percent));
    const width = isPlain ? 0.7 * LINE_PX : LINE_PX * (0.8 + 0.9 * Math.min(percent / 100, 1));
    path.setAttribute("stroke-width", state === BROKEN ? 2 + 1.8 * LINE_PX : width);
    path.classList.toggle("off", state === OFF);
    if (!isPlain) loaded.set(name, percent);
  }
  for (const { path, column, is_source } of data.buses) {
    const isBroken = valueOf("bus_state", column) === BROKEN;
    path.classList.toggle("broken", isBroken);
    path.setAttribute("stroke-width", LINE_PX * (isBroken || is_source ? 4.4 : 2.6) + 3 * isBroken);
  }
  const top = [...loaded].sort((a, b) => b[1] - a[1]).slice(0, 3);
  const listed = top.map(([name, percent]) => `${name} at ${percent.toFixed(1)} %`).join(", ");
  byId("most-loaded").textContent = listed && `Most loaded: ${listed}`;
  if (pointed) details.textContent = describe(pointed);
}

function describe({ name, column, xy }) {
  const line = (table, before, after) => {
    const value = valueOf(table, column);
    return Number.isNaN(value) ? "" : `\n${before} ${value.toFixed(tables[table].digits)} ${after}`;
  };
  if (xy.length === 1) {
    const unit = valueOf("bus_state", column) === BROKEN ? "pu, outside its limits" : "pu";
    return name + line("vm_pu", "Voltage", unit) + line("lam_p", "Price", "per MWh");
  }
  const state = valueOf("branch_state", column);
  if (state === OFF) return `${name}\nOut of service`;
  if (data.is_placeholder[column]) return `${name}\nPlaceholder rating`;
  return name + line("loading_percent", "Loading", state === BROKEN ? "%, over its limit" : "%");
}

function distance(xy, { x, y }) {
  let least = Math.hypot(x - xy[0][0], y - xy[0][1]);
  for (let i = 1; i < xy.length; i++) {
    const [[x0, y0], [x1, y1]] = [xy[i - 1], xy[i]];
    const [dx, dy] = [x1 - x0, y1 - y0];
    const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(x - x0 - along * dx, y - y0 - along * dy));
  }
  return least;
}

const inMap = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());

// The nearest element answers, since a thin line is hard to hit. A bus wins over the branches that end in it.
function nearest(event) {
  const [spot, pxPerUnit] = [inMap(event), map.getScreenCTM().a];
  let [found, leastPx] = [null, REACH_PX];
  for (const item of [...data.buses, ...data.branches]) {
    const px = distance(item.xy, spot) * pxPerUnit - (item.xy.length === 1 ? 2 * LINE_PX : 0);
    if (px < leastPx) [found, leastPx] = [item, px];
  }
  return found;
}

function pointAt(item, event) {
  pointed = item;
  details.hidden = !item;
  halo.setAttribute("d", item ? outline(item.xy) : "");
  if (!item) return;
  details.textContent = describe(item);
  const box = map.getBoundingClientRect();
  const [x, y] = [event.clientX - box.left, event.clientY - box.top];
  details.style.left = `${x < box.width / 2 ? x + 14 : x - 14 - details.offsetWidth}px`;
  details.style.top = `${y < box.height / 2 ? y + 14 : y - 14 - details.offsetHeight}px`;
}

function look(x, y, zoom) {
  view = { x, y, zoom };
  const [width, height] = data.size.map((length) => length / zoom);
  map.setAttribute("viewBox", `${x - width / 2} ${y - height / 2} ${width} ${height}`);
}

function zoomBy(factor, about = view) {
  const zoom = Math.min(Math.max(view.zoom * factor, 1), 200);
  const kept = view.zoom / zoom;
  look(about.x + (view.x - about.x) * kept, about.y + (view.y - about.y) * kept, zoom);
}

const lookAtAll = () => look(data.size[0] / 2, data.size[1] / 2, 1);

let view, pointed, grabbed;
const halo = addPath([[0, 0]], "pointed");
for (const branch of data.branches) branch.path = addPath(branch.xy, "branch");
data.buses.forEach((bus, column) => {
  Object.assign(bus, { column, path: addPath(bus.xy, bus.is_source ? "bus source" : "bus") });
});

slider.addEventListener("input", paint);
map.addEventListener("pointerdown", (event) => {
  grabbed = inMap(event);
  map.setPointerCapture(event.pointerId);
  pointAt(nearest(event), event);
});
map.addEventListener("lostpointercapture", () => (grabbed = null));
map.addEventListener("pointerleave", (event) => event.pointerType === "touch" || pointAt(null));
map.addEventListener("pointermove", (event) => {
  const spot = inMap(event);
  if (grabbed) look(view.x + grabbed.x - spot.x, view.y + grabbed.y - spot.y, view.zoom);
  pointAt(nearest(event), event);
});
map.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.25 : 0.8, inMap(event));
}, { passive: false });
byId("zoom-in").addEventListener("click", () => zoomBy(2));
byId("zoom-out").addEventListener("click", () => zoomBy(0.5));
byId("zoom-reset").addEventListener("click", lookAtAll);

Object.assign(slider, { max: data.steps.length - 1, value: data.first_step, hidden: data.steps.length === 1 });
byId("scale").style.background = `linear-gradient(to right, ${SHADES.map((rgb) => `rgb(${rgb})`)})`;
byId("map-notes").textContent = data.notes.join(" ");
byId("network").hidden = false;
lookAtAll();
pointAt(null);
paint();
