// The scripts of this folder are joined into one module, in the order that document.py gives.
// A name only ever goes into textContent, or to Plotly through asTyped, so it stays text.
const byId = (id) => document.getElementById(id);

function made(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function inflated(base64) {
  const letters = atob(base64);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// This undoes packed_table of packing.py.
const NO_VALUE = -(2 ** 31);

async function unpackedTable({ digits, deflated }, reference) {
  const planes = new Uint8Array(await inflated(deflated).arrayBuffer());
  const count = planes.length / 4;
  const wholes = new Int32Array(count);
  for (let at = 0; at < count; at++) {
    const folded = planes[at] | (planes[count + at] << 8) | (planes[2 * count + at] << 16) | (planes[3 * count + at] << 24);
    wholes[at] = ((folded >>> 1) ^ -(folded & 1)) + (reference?.wholes[at] ?? 0);
  }
  return { digits, wholes };
}

async function unpackedTables(packed, references = {}) {
  const pairs = Object.entries(packed).map(async ([name, table]) => [name, await unpackedTable(table, references[name])]);
  return Object.fromEntries(await Promise.all(pairs));
}
