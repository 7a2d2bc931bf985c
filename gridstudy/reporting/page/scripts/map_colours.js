// The map's colours, and its legend.
const LOADING_SHADES = [[191, 230, 181], [115, 200, 189], [52, 169, 195], [31, 114, 177], [36, 62, 153], [8, 29, 88]];
const BUS_SCALES = {
  voltage: { table: "vm_pu", unit: "pu", digits: 3, shades: [[118, 42, 131], [194, 165, 207], [247, 247, 247], [230, 190, 110], [140, 81, 10]] },
  price: { table: "lam_p", unit: "per MWh", digits: 2, shades: [[252, 251, 253], [188, 189, 220], [128, 110, 186], [63, 0, 125]] },
};
const [ALARM, NEUTRAL, INK] = ["#d55e00", "#b4b4b4", "#222222"];
// Elements of one colour are drawn as one path, so fewer colours make a faster map.
const LEVELS = 25;

const level = (share) => Math.round(Math.min(Math.max(share, 0), 1) * LEVELS) / LEVELS;
const gradient = (shades) => `linear-gradient(to right, ${shades.map((rgb) => `rgb(${rgb})`)})`;

function shade(shades, share) {
  const place = level(share) * (shades.length - 1);
  const low = Math.min(Math.floor(place), shades.length - 2);
  return `rgb(${shades[low].map((part, i) => Math.round(part + (place - low) * (shades[low + 1][i] - part)))})`;
}

// Prices take the range of their period, since one spike would leave all other periods a single colour.
function busRange() {
  if (chosen.busColour !== "price") return net.voltage_range_pu;
  const prices = net.buses.map((bus) => valueIn(tablesOf().lam_p, bus.column)).filter(Number.isFinite);
  return [Math.min, Math.max].map((end) => prices.reduce((a, b) => end(a, b), prices[0]));
}

// Null where the bus is plain.
function busColourOf(bus, [low, high]) {
  const scale = BUS_SCALES[chosen.busColour];
  const value = scale ? valueIn(tablesOf()[scale.table], bus.column) : NaN;
  return Number.isNaN(value) ? null : shade(scale.shades, (value - low) / (high - low || 1));
}

function showLegend() {
  const scale = BUS_SCALES[chosen.busColour];
  byId("loading-scale").style.background = gradient(LOADING_SHADES);
  const range = busRange();
  byId("bus-key").hidden = !scale || range[0] === undefined;
  if (byId("bus-key").hidden) return;
  const [low, high] = range.map((end) => end.toFixed(scale.digits));
  const bar = made("i", { className: "scale" });
  bar.style.background = gradient(scale.shades);
  byId("bus-key").replaceChildren(`${low} `, bar, ` ${high} ${scale.unit}`);
}
