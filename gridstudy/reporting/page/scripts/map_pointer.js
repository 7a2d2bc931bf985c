// Pointing, clicking, dragging and zooming on the map.
const REACH_PX = 12;
const BUS_REACH_PX = 6;
const LEAST_DRAG_PX = 4;

function distance(points, [x, y]) {
  let least = Math.hypot(x - points[0][0], y - points[0][1]);
  for (let i = 1; i < points.length; i++) {
    const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]];
    const [dx, dy] = [x1 - x0, y1 - y0];
    const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(x - x0 - along * dx, y - y0 - along * dy));
  }
  return least;
}

function offsetFromMiddle(event) {
  const box = frame.getBoundingClientRect();
  return [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
}

// The nearest element answers, since a thin line is hard to hit. A bus wins over the branches that end in it.
function nearest(event) {
  const [[dx, dy], scale] = [offsetFromMiddle(event), pxPerUnit()];
  const spot = [camera.x + dx / scale, camera.y + dy / scale];
  let [found, leastPx] = [null, REACH_PX];
  for (const item of items) {
    for (const path of item.paths) {
      const px = distance(path, spot) * scale - (item.isBus ? BUS_REACH_PX : 0);
      if (px < leastPx) [found, leastPx] = [item, px];
    }
  }
  return found;
}

function showDetails(item, event) {
  const details = byId("details");
  details.hidden = !item;
  frame.classList.toggle("points", Boolean(item));
  if (!item) return;
  details.textContent = describe(item);
  const [x, y] = offsetFromMiddle(event);
  details.style.left = `${camera.width / 2 + (x < 0 ? x + 14 : x - 14 - details.offsetWidth)}px`;
  details.style.top = `${camera.height / 2 + (y < 0 ? y + 14 : y - 14 - details.offsetHeight)}px`;
}

function listenToPointer() {
  let drag = null;
  frame.onpointerdown = (event) => {
    if (event.button !== 0) return;
    drag = { from: [event.clientX, event.clientY], byPx: null };
    frame.setPointerCapture(event.pointerId);
  };
  // While it is dragged the finished picture only slides, which is smooth at any size of net.
  frame.onpointermove = (event) => {
    if (!drag) return showDetails(nearest(event), event);
    const byPx = [event.clientX - drag.from[0], event.clientY - drag.from[1]];
    if (!drag.byPx && Math.hypot(...byPx) < LEAST_DRAG_PX) return;
    drag.byPx = byPx;
    map.style.translate = `${byPx[0]}px ${byPx[1]}px`;
    showDetails(null);
  };
  frame.onpointerup = (event) => drag && !drag.byPx && choose({ item: nearest(event) });
  frame.onlostpointercapture = () => {
    const [dx, dy] = (drag?.byPx ?? [0, 0]).map((px) => px / pxPerUnit());
    drag = null;
    map.style.translate = "";
    if (dx || dy) look(camera.x - dx, camera.y - dy, camera.zoom);
  };
  frame.onpointerleave = () => showDetails(null);
  const onWheel = (event) => {
    // The wheel alone scrolls the page.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.25 : 0.8, offsetFromMiddle(event));
  };
  frame.addEventListener("wheel", onWheel, { passive: false });
  byId("zoom-in").onclick = () => zoomBy(2);
  byId("zoom-out").onclick = () => zoomBy(0.5);
  byId("zoom-reset").onclick = () => look(0, 0, 1);
}
