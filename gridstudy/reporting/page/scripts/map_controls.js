// The controls above the map, and the rows of tables that lead to it.
const MOST_LOADED = 3;

async function choose(changes, remark = "") {
  await unpack(changes.view ?? chosen.view);
  Object.assign(chosen, changes);
  showControls();
  showStatus(remark);
  showLegend();
  drawMap();
  showCourse();
}

function showControls() {
  byId("period").value = chosen.step;
  byId("period").ariaValueText = byId("period-name").textContent = net.steps[chosen.step];
  byId("view").value = chosen.view;
  for (const side of ["before", "after"]) byId(side).ariaPressed = side === chosen.side;
  const side = "before" in net.sides ? `, ${chosen.side} the repair` : "";
  byId("printed-choice").textContent = `${viewName()}, ${net.steps[chosen.step]}${side}`;
}

function showStatus(remark) {
  const tables = tablesOf();
  const needed = BUS_SCALES[chosen.busColour]?.table;
  const warnings = [
    remark,
    !tables.loading_percent && `This was not checked ${chosen.side} the repair.`,
    valueIn(tables.failed, 0) === 1 && "The power flow did not converge.",
    tables.loading_percent && needed && !tables[needed] && `This view has no ${chosen.busColour}s.`,
  ];
  byId("map-warning").textContent = warnings.filter(Boolean).join(" ");
  const loaded = [...itemOf.values()]
    .filter((item) => !item.isBus)
    .map((branch) => [branch.short, valueIn(tables.loading_percent, branch.column)])
    .filter(([, percent]) => percent > 0)
    .sort((a, b) => b[1] - a[1]);
  const listed = loaded.slice(0, MOST_LOADED).map(([name, percent]) => `${name} at ${percent.toFixed(1)} %`);
  byId("most-loaded").textContent = listed.length ? `Most loaded: ${listed.join(", ")}.` : "";
}

async function follow({ element, outage, period, side = "after" }) {
  const position = net.outages.findIndex(({ key }) => key === outage);
  const isLeftOut = outage !== undefined && position < 0;
  const view = outage === undefined ? INTACT : isLeftOut && WORST in net.sides[side] ? WORST : isLeftOut ? INTACT : String(position);
  const step = period === undefined ? chosen.step : Math.floor(period / net.block_periods);
  const remark = isLeftOut ? `That outage is not in this file, so the map shows the ${viewName(view).toLowerCase()}.` : "";
  await choose({ side, view, step, item: itemOf.get(element) ?? null }, remark);
  const subject = chosen.item ?? itemOf.get(net.outages[position]?.lost[0]);
  if (subject) lookAt(subject);
  byId("network").scrollIntoView();
}

function listenToRows() {
  for (const row of document.querySelectorAll("tr[data-element], tr[data-period], tr[data-outage]")) {
    if (!((row.dataset.side ?? "after") in net.sides)) continue;
    Object.assign(row, { className: "leads", tabIndex: 0, title: "Show on the map" });
    // Dragging over a row selects its text, and is no click.
    row.onclick = () => getSelection().isCollapsed && follow(row.dataset);
    row.onkeydown = (event) => event.key === "Enter" && follow(row.dataset);
  }
}

function listenToControls() {
  const views = [INTACT, ...(Object.values(net.sides).some((side) => WORST in side) ? [WORST] : []), ...Object.keys(net.outages)];
  const busColours = Object.keys(BUS_SCALES).filter((name) => BUS_SCALES[name].table in net.sides.after.intact);
  byId("view").append(...views.map((value) => made("option", { value }, viewName(value))));
  byId("bus-colour").append(...["none", ...busColours].map((value) => made("option", { value }, value)));
  byId("period").max = net.steps.length - 1;
  byId("period").hidden = net.steps.length === 1;
  byId("view").parentElement.hidden = views.length === 1;
  byId("bus-colour").parentElement.hidden = !busColours.length;
  byId("sides").hidden = !("before" in net.sides);
  byId("lost-key").hidden = !net.outages.length;

  byId("period").oninput = ({ target }) => choose({ step: target.valueAsNumber });
  byId("view").onchange = ({ target }) => choose({ view: target.value });
  byId("bus-colour").onchange = ({ target }) => choose({ busColour: target.value });
  byId("arrows").onchange = ({ target }) => choose({ hasArrows: target.checked });
  for (const side of ["before", "after"]) byId(side).onclick = () => choose({ side });
  byId("course-close").onclick = () => choose({ item: null });
}
