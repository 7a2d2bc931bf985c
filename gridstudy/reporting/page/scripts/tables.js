// Tables sort by any column. A long one can be filtered, and starts with its first rows.
const ROWS_AT_FIRST = 10;
const collator = new Intl.Collator("en", { numeric: true });

function inOrder(rows, column, isNumber, sign) {
  const text = (row) => row.cells[column].textContent;
  const number = (row) => Number(text(row).replaceAll(",", "").replace("inf", "Infinity"));
  const compare = (a, b) => (isNumber ? number(a) - number(b) : collator.compare(text(a), text(b)));
  // Blanks come last in both directions.
  return [...rows].sort((a, b) => !text(a) - !text(b) || sign * compare(a, b));
}

function addSorting(table, whenSorted) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const onclick = () => {
      const isNumber = header.classList.contains("number");
      const rises = header.ariaSort ? header.ariaSort === "descending" : !isNumber;
      for (const other of headers) other.ariaSort = null;
      header.ariaSort = rises ? "ascending" : "descending";
      table.tBodies[0].append(...inOrder(table.tBodies[0].rows, column, isNumber, rises ? 1 : -1));
      whenSorted();
    };
    header.replaceChildren(made("button", { onclick }, header.textContent));
  });
}

function enliven(table) {
  const rows = table.tBodies[0].rows;
  const filter = made("input", { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  const [count, more] = [made("span"), made("button")];
  let showsAll = false;

  function show() {
    const wanted = filter.value.trim().toLowerCase();
    const matching = [...rows].filter((row) => !wanted || [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted)));
    const shown = new Set(showsAll ? matching : matching.slice(0, ROWS_AT_FIRST));
    for (const row of rows) row.hidden = !shown.has(row);
    count.textContent = `${shown.size} of ${rows.length} rows`;
    more.textContent = showsAll ? "Show fewer" : `Show all ${matching.length}`;
    more.hidden = matching.length <= ROWS_AT_FIRST;
  }

  const isLong = rows.length > ROWS_AT_FIRST && !table.closest(".whole");
  if (rows.length > 1) addSorting(table, isLong ? show : () => {});
  table.classList.add("live");
  if (!isLong) return;
  filter.oninput = show;
  more.onclick = () => {
    showsAll = !showsAll;
    show();
  };
  table.before(made("p", { className: "table-tools" }, filter, count, more));
  show();
}
