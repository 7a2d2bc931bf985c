// Plotly draws the charts, from figures that charts/ has prepared.
const CHART_CONFIG = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  showTips: false,
  // Listed, so that no version of Plotly adds a button that sends the chart somewhere.
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
};
const AXIS = { automargin: true, ticklabelstandoff: 3, gridcolor: "#e8e8e8", zerolinecolor: "#b4b4b4", exponentformat: "none", separatethousands: true, title: { standoff: 8 } };
const CHART_TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#222" },
    margin: { l: 56, r: 16, t: 24, b: 40 },
    hoverlabel: { namelength: -1, bgcolor: "white", bordercolor: "#b4b4b4", font: { color: "#222" }, align: "left" },
    legend: { traceorder: "normal" },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

// As as_typed of charts/figure.py.
const asTyped = (text) => text.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);

let plotlyLoaded;
function loadPlotly() {
  plotlyLoaded ??= inflated(byId("plotly").textContent).text().then((text) => document.head.append(made("script", { text })));
  return plotlyLoaded;
}

const plot = (holder, { data, layout }) => Plotly.react(holder, data, { ...layout, template: CHART_TEMPLATE }, CHART_CONFIG);

// One at a time, so that the page answers meanwhile. Printing cannot wait, so it draws the rest at once.
async function drawCharts() {
  const holders = [...document.querySelectorAll("[data-figure]")];
  if (!holders.length) return;
  const waiting = await Promise.all(holders.map(async (holder) => [holder, await inflated(holder.dataset.figure).json()]));
  await loadPlotly();
  addEventListener("beforeprint", () => waiting.splice(0).forEach((chart) => plot(...chart)));
  while (waiting.length) {
    await plot(...waiting.shift());
    await new Promise((resume) => setTimeout(resume));
  }
}
