// Draws the net in pixels, so that lines and symbols keep their size at any zoom.
const [frame, map] = ["frame", "map"].map(byId);
const MARGIN_PX = 28;
const MOST_ZOOM = 400;
const MOST_LABELS = 130;
// x and y are the middle of the picture in the net's coordinates, which run from -size / 2 to size / 2.
const camera = { x: 0, y: 0, zoom: 1, width: 0, height: 0 };

function pxPerUnit() {
  const fits = [camera.width, camera.height].map((px, axis) => (px - 2 * MARGIN_PX) / (net.size[axis] || 1));
  return camera.zoom * Math.max(Math.min(...fits), 1e-3);
}

function projection() {
  const scale = pxPerUnit();
  return ([x, y]) => [(x - camera.x) * scale + camera.width / 2, (y - camera.y) * scale + camera.height / 2];
}

const rounded = ([x, y]) => `${Math.round(x * 10) / 10},${Math.round(y * 10) / 10}`;
// A single point becomes a line of no length, whose round cap is a dot.
const outline = (points) => `M${points.map(rounded).join("L")}${points.length === 1 ? "h0" : ""}`;
const isInSight = ([x, y]) => x >= 0 && y >= 0 && x <= camera.width && y <= camera.height;

function shape(tag, attributes) {
  const element = document.createElementNS(map.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

class Strokes {
  #byLook = new Map();

  // What has the higher `order` lies on top.
  add(order, kind, colour, widthPx, points) {
    const look = `${kind} ${colour} ${widthPx}`;
    if (!this.#byLook.has(look)) this.#byLook.set(look, { order, kind, colour, widthPx, d: "" });
    this.#byLook.get(look).d += outline(points);
  }

  paths() {
    const looks = [...this.#byLook.values()].sort((a, b) => a.order - b.order);
    return looks.map(({ kind, colour, widthPx, d }) => shape("path", { class: kind, stroke: colour, "stroke-width": widthPx, d }));
  }
}

function branchLook(branch, tables, linePx) {
  const [percent, state] = [tables.loading_percent, tables.branch_state].map((table) => valueIn(table, branch.column));
  if (state === BROKEN) return [4, "branch over", ALARM, 1.5 + 1.8 * linePx];
  if (state === OFF) return isLost(branch) ? [3, "branch off", INK, 1.2 * linePx] : [0, "branch off", NEUTRAL, 0.7 * linePx];
  if (Number.isNaN(percent)) return [0, "branch", NEUTRAL, 0.7 * linePx];
  const share = level(percent / 100);
  return [1 + share, "branch", shade(LOADING_SHADES, share), linePx * (0.8 + 0.9 * share)];
}

// The middle of the longest leg, its direction and its length.
function mainLeg(points) {
  const legs = points.slice(1).map(([x, y], at) => {
    const [dx, dy] = [x - points[at][0], y - points[at][1]];
    const length = Math.hypot(dx, dy);
    return { x: x - dx / 2, y: y - dy / 2, dx: dx / (length || 1), dy: dy / (length || 1), length };
  });
  return legs.reduce((longest, leg) => (leg.length > longest.length ? leg : longest));
}

function arrowHead({ x, y, dx, dy }, signedPx) {
  const [along, across] = [[dx * signedPx, dy * signedPx], [-dy * signedPx * 0.8, dx * signedPx * 0.8]];
  const wing = (side) => [x - along[0] + side * across[0], y - along[1] + side * across[1]];
  return [wing(1), [x + along[0] / 2, y + along[1] / 2], wing(-1)];
}

function addBranches(strokes, toPx, linePx) {
  const tables = tablesOf();
  for (const branch of net.branches) {
    const [order, kind, colour, widthPx] = branchLook(branch, tables, linePx);
    const direction = chosen.hasArrows ? Math.sign(valueIn(tables.p_mw, branch.column)) : 0;
    for (const points of branch.paths.map((path) => path.map(toPx))) {
      strokes.add(order, kind, colour, widthPx, points);
      const [leg, arrowPx] = [mainLeg(points), 2 + 0.8 * widthPx];
      // An arrow would bury a short line. It appears on zooming in.
      if (direction && leg.length > 14 + 4 * arrowPx) {
        strokes.add(order, "arrow", colour, Math.max(1, 0.6 * widthPx), arrowHead(leg, direction * arrowPx));
      }
      if (isLost(branch)) addCross(strokes, [leg.x, leg.y]);
    }
  }
}

function addCross(strokes, [x, y]) {
  for (const side of [-6, 6]) strokes.add(9, "lost", INK, 3, [[x - 6, y - side], [x + 6, y + side]]);
}

function addBuses(strokes, toPx, linePx) {
  const range = busRange();
  for (const bus of net.buses) {
    const [spot, colour] = [[toPx(bus.xy)], busColourOf(bus, range)];
    const dotPx = linePx * (colour ? 3.8 : bus.is_source ? 3 : 2);
    const isBroken = [tablesOf().bus_state, tablesOf().unbalance_state].some((table) => valueIn(table, bus.column) === BROKEN);
    if (isBroken) strokes.add(5, "bus broken", "#e7298a", dotPx + 2 + 1.6 * linePx, spot);
    else if (colour) strokes.add(5, "rim", "#555555", dotPx + 1, spot);
    if (colour) strokes.add(6, "bus", colour, dotPx, spot);
    else strokes.add(6, bus.is_source ? "bus source" : "bus", bus.is_source ? "#d9a400" : "#444444", dotPx, spot);
    if (isLost(bus)) addCross(strokes, spot[0]);
  }
}

// By point, the direction in which each branch leaves it.
function branchDirections() {
  const directions = new Map();
  for (const path of net.branches.flatMap((branch) => branch.paths).filter((path) => path.length > 1)) {
    for (const [end, next] of [[path[0], path[1]], [path.at(-1), path.at(-2)]]) {
      if (!directions.has(String(end))) directions.set(String(end), []);
      directions.get(String(end)).push(Math.atan2(next[1] - end[1], next[0] - end[0]));
    }
  }
  return directions;
}

// The corners around a bus as signs of x and y, with those that a branch runs through last.
function freeCorners(directions = []) {
  const crowding = ([dx, dy]) => Math.max(0.75, ...directions.map((angle) => Math.cos(angle - Math.atan2(0.7 * dy, dx))));
  return [[1, -1], [-1, -1], [1, 1], [-1, 1]].sort((a, b) => crowding(a) - crowding(b));
}

// A label that would touch an earlier one in every corner is left out.
function labels(buses, toPx, linePx) {
  const [boxes, directions, gapPx] = [[], buses.length ? branchDirections() : null, 2 + 1.6 * linePx];
  const isFree = ({ x, y, width }) => !boxes.some((box) => x < box.x + box.width && box.x < x + width && Math.abs(box.y - y) < 15);
  return buses.flatMap((bus) => {
    const [[busX, busY], width] = [toPx(bus.xy), 6.5 * bus.label.length + 6];
    const box = freeCorners(directions.get(String(bus.xy)))
      .map(([dx, dy]) => ({ x: busX + dx * gapPx - (dx < 0) * width, y: busY + dy * gapPx + (dy > 0) * 8, width, isLeft: dx < 0 }))
      .find(isFree);
    if (!box) return [];
    boxes.push(box);
    const place = { x: box.x + box.isLeft * width, y: box.y, "text-anchor": box.isLeft ? "end" : "start" };
    return [Object.assign(shape("text", place), { textContent: bus.label })];
  });
}

function drawMap() {
  Object.assign(camera, { width: frame.clientWidth, height: frame.clientHeight });
  const [toPx, strokes] = [projection(), new Strokes()];
  const inSight = net.buses.filter((bus) => isInSight(toPx(bus.xy)));
  const linePx = Math.min(2.6, Math.max(0.8, 7 / inSight.length ** 0.29));
  for (const path of chosen.item?.paths ?? []) strokes.add(-1, "chosen", "#ffe066", chosen.item.isBus ? 28 : 16, path.map(toPx));
  addBranches(strokes, toPx, linePx);
  addBuses(strokes, toPx, linePx);
  const letters = inSight.reduce((sum, bus) => sum + bus.label.length, 0);
  const isLabelled = inSight.length <= MOST_LABELS && letters <= 4 * MOST_LABELS;
  map.setAttribute("viewBox", `0 0 ${camera.width} ${camera.height}`);
  map.replaceChildren(...strokes.paths(), ...labels(isLabelled ? inSight : [], toPx, linePx));
}

function look(x, y, zoom) {
  Object.assign(camera, { x, y, zoom });
  drawMap();
}

// The point that is `offsetPx` from the middle stays where it is.
function zoomBy(factor, offsetPx = [0, 0]) {
  const zoom = Math.min(Math.max(camera.zoom * factor, 1), MOST_ZOOM);
  const [dx, dy] = offsetPx.map((px) => (px / pxPerUnit()) * (1 - camera.zoom / zoom));
  look(camera.x + dx, camera.y + dy, zoom);
}

// Near enough to tell it from its neighbours. A small net stays whole.
function lookAt(item) {
  const points = item.paths.flat();
  const ends = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((point) => point[axis]))));
  const spanPx = (Math.max(...ends.map(([low, high]) => high - low)) * pxPerUnit()) / camera.zoom;
  const zoom = Math.min(Math.sqrt(net.buses.length / 30), (0.7 * camera.height) / spanPx);
  if (zoom < 1.2) look(0, 0, 1);
  else look(...ends.map(([low, high]) => (low + high) / 2), zoom);
}
