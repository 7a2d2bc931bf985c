// The chosen element's course over time, under the map.
const PANELS = {
  bus: [
    { table: "vm_pu", title: "Voltage (pu)", unit: "pu", limits: ["min_vm_pu", "max_vm_pu"] },
    { table: "lam_p", title: "Price (per MWh)", unit: "per MWh", limits: [] },
  ],
  branch: [
    { table: "loading_percent", title: "Loading (%)", unit: "%", limits: ["loading_percent"] },
    { table: "p_mw", title: "Flow (MW)", unit: "MW", limits: [] },
  ],
};

function courseLines(panel, item) {
  const nameOf = (side, view) => viewName(view) + ("before" in net.sides ? `, ${side}` : "");
  const line = (side, view, look) => ({ name: nameOf(side, view), table: tablesOf(side, view)[panel.table], look });
  const withValues = (lines) =>
    lines
      .map((each) => ({ ...each, y: net.steps.map((_, step) => valueIn(each.table, item.column, step)) }))
      .filter(({ y }) => !y.every(Number.isNaN));
  const lines = withValues([
    line("before", chosen.view, { color: NEUTRAL, width: 3 }),
    ...(chosen.view === INTACT ? [] : [line(chosen.side, INTACT, { color: "#009e73", width: 1.2 })]),
    line("after", chosen.view, { color: "#0072b2", width: 2 }),
  ]);
  const limit = (name) => ({ name: "Limit", table: limitTables()[name], look: { color: ALARM, width: 1.2, dash: "dash" } });
  return lines.length ? [...lines, ...withValues(panel.limits.map(limit))] : [];
}

function courseFigure(item) {
  const panels = PANELS[item.isBus ? "bus" : "branch"]
    .map((panel) => ({ ...panel, lines: courseLines(panel, item) }))
    .filter(({ lines }) => lines.length);
  const x = net.time.axis.type === "category" ? chosen.step : net.time.x[chosen.step];
  const domains = panels.length === 1 ? [[0, 1]] : [[0, 0.45], [0.55, 1]];
  const layout = { hovermode: "x unified", hoverdistance: -1, showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" }, shapes: [] };
  const named = new Set();
  const data = panels.flatMap(({ title, unit, lines }, at) => {
    const suffix = at ? "2" : "";
    layout[`xaxis${suffix}`] = { ...structuredClone(net.time.axis), anchor: `y${suffix}`, domain: domains[at] };
    layout[`yaxis${suffix}`] = { title: { text: title }, anchor: `x${suffix}` };
    layout.shapes.push({ type: "line", xref: `x${suffix}`, yref: "paper", x0: x, x1: x, y0: 0, y1: 1, layer: "below", line: { color: "#ffe066", width: 5 } });
    return lines.map(({ name, table, y, look }) => ({
      name: asTyped(name),
      legendgroup: name,
      showlegend: !named.has(name) && Boolean(named.add(name)),
      x: net.time.x,
      y,
      xaxis: `x${suffix}`,
      yaxis: `y${suffix}`,
      mode: "lines",
      line: { shape: "hvh", ...look },
      hovertemplate: `%{y:,.${table.digits}f} ${unit}`,
    }));
  });
  return { data, layout };
}

async function showCourse() {
  const [item, holder] = [chosen.item, byId("course-chart")];
  byId("course").hidden = !item;
  if (!item) return;
  const [name, ...values] = describe(item).split("\n");
  byId("course-name").textContent = name;
  const sign = item.isBus || net.steps.length === 1 ? [] : [`In the chart, a flow towards ${item.ends[1]} is positive`];
  byId("course-values").textContent = [...values, ...sign].map((sentence) => `${sentence}.`).join(" ");
  const figure = courseFigure(item);
  holder.hidden = net.steps.length === 1 || !figure.data.length;
  if (holder.hidden) return;
  await loadPlotly();
  const isNew = !holder.on;
  plot(holder, figure);
  if (isNew) holder.on("plotly_click", ({ points }) => choose({ step: points[0].pointIndex }));
}
