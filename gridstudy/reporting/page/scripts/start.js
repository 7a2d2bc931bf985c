// Tables and the map come first, since they need no library.
document.querySelectorAll(".table table").forEach(enliven);
listenToControls();
listenToSearch();
listenToPointer();
listenToRows();
await unpack(INTACT);
await unpack(chosen.view);
byId("network").hidden = false;
await choose({});
new ResizeObserver(() => (frame.clientWidth !== camera.width || frame.clientHeight !== camera.height) && drawMap()).observe(frame);
await drawCharts();
document.body.classList.add("drawn");
