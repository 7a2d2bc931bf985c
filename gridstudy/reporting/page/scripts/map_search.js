// Finds an element by any part of its name. A unit or a load leads to its bus.
const MOST_FOUND = 8;

function found(typed) {
  const wanted = typed.trim().toLowerCase();
  if (!wanted) return [];
  const entries = [...[...itemOf.values()].map((item) => [item.name, item.key]), ...net.attached];
  const whole = new RegExp(`(?<![\\p{L}\\d])${wanted.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")}(?![\\p{L}\\d])`, "u");
  const [asWord, asPart] = [[], []];
  for (const entry of entries) {
    const name = entry[0].toLowerCase();
    if (name.includes(wanted)) (whole.test(name) ? asWord : asPart).push(entry);
  }
  // So "bus 1" finds that bus before bus 10, and before the lines that end in it.
  const isExact = ([name]) => name.toLowerCase() === wanted;
  return [...asWord.sort((a, b) => isExact(b) - isExact(a)), ...asPart].slice(0, MOST_FOUND);
}

function listenToSearch() {
  const [search, list] = ["search", "found"].map(byId);
  const offer = ([name, key]) => {
    const onclick = async () => {
      list.replaceChildren();
      await choose({ item: itemOf.get(key) });
      lookAt(chosen.item);
    };
    return made("button", { onclick }, name);
  };
  search.oninput = () => {
    const offers = found(search.value).map(offer);
    list.replaceChildren(...(offers.length || !search.value.trim() ? offers : [made("span", {}, "Nothing has that name.")]));
  };
  search.onkeydown = (event) => {
    if (event.key === "Enter") list.querySelector("button")?.click();
    if (event.key === "Escape") list.replaceChildren();
  };
  addEventListener("click", (event) => event.target === search || list.replaceChildren());
}
