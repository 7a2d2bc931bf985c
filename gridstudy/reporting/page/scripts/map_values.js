// What the map knows: the net, what the reader has chosen, and the values under that choice.
const net = await inflated(byId("map-data").textContent).json();
const [BROKEN, OFF] = [1, 2];
const [INTACT, WORST] = ["intact", "worst"];
net.buses.forEach((bus, column) => Object.assign(bus, { column, isBus: true, paths: [[bus.xy]] }));
net.branches.forEach((branch, column) => Object.assign(branch, { column }));
const items = [...net.buses, ...net.branches];
const itemOf = new Map(items.map((item) => [item.key, item]));

// `view` is INTACT, WORST, or a position in net.outages as text.
const chosen = { side: "after", view: net.first_view, step: net.first_step, busColour: "none", hasArrows: true, item: null };
const unpacked = new Map();
const limits = { intact: await unpackedTables(net.limits.intact), emergency: await unpackedTables(net.limits.emergency) };

// An outage is unpacked when it is first chosen, and is stored as its difference from the intact net.
async function unpack(view) {
  for (const [side, views] of Object.entries(net.sides)) {
    if (view in views && !unpacked.has(`${side} ${view}`)) {
      unpacked.set(`${side} ${view}`, await unpackedTables(views[view], net.outages[view] && tablesOf(side, INTACT)));
    }
  }
}

const tablesOf = (side = chosen.side, view = chosen.view) => unpacked.get(`${side} ${view}`) ?? {};
const limitTables = () => (chosen.view === INTACT ? limits.intact : limits.emergency);

function valueIn(table, column, step = chosen.step) {
  const whole = table?.wholes[column * net.steps.length + step] ?? NO_VALUE;
  return whole === NO_VALUE ? NaN : whole / 10 ** table.digits;
}

const isLost = (item) => net.outages[chosen.view]?.lost.includes(item.key) ?? false;
const viewName = (view = chosen.view) =>
  ({ [INTACT]: "Intact net", [WORST]: "Worst of all outages" })[view] ?? `Without ${net.outages[view].name}`;

function describe(item) {
  const [tables, bounds] = [tablesOf(), limitTables()];
  const figure = (table) => {
    const value = valueIn(table, item.column);
    return Number.isNaN(value) ? "" : value.toFixed(table.digits);
  };
  const lines = [item.name, isLost(item) && "Lost in this outage"];
  if (item.isBus) {
    const [vm, price] = [figure(tables.vm_pu), figure(tables.lam_p)];
    const isBroken = valueIn(tables.bus_state, item.column) === BROKEN;
    lines.push(vm && `Voltage ${vm} pu${isBroken ? ", outside its limits" : ""}`, price && `Price ${price} per MWh`);
    const [unbalance, isOver] = [figure(tables.unbalance_percent), valueIn(tables.unbalance_state, item.column) === BROKEN];
    lines.push(unbalance && `Unbalance ${unbalance} %${isOver ? ", over its limit" : ""}`);
  } else if (valueIn(tables.branch_state, item.column) === OFF) {
    lines.push(!isLost(item) && "Out of service");
  } else {
    const [percent, limit, flow] = [tables.loading_percent, bounds.loading_percent, tables.p_mw].map(figure);
    const isBroken = valueIn(tables.branch_state, item.column) === BROKEN;
    lines.push(
      item.is_placeholder && "Placeholder rating",
      percent && `Loading ${percent} %${limit && `, ${isBroken ? "over its limit of" : "limit"} ${Number(limit)} %`}`,
      flow && `${flow.replace("-", "")} MW towards ${item.ends[flow < 0 ? 0 : 1]}`,
    );
  }
  return lines.filter(Boolean).join("\n");
}
