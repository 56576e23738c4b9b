// Sorts a table by any column. The first click puts the best first; empty cells are always last.
// Rows that are listed apart stay apart.
"use strict";

const sortTables = (() => {
  const collator = new Intl.Collator("en", { numeric: true });
  const unsorted = new WeakMap(); // each body's rows, as the page has them
  const keyOf = (table) => `sort-${table.dataset.name ?? [...document.querySelectorAll("table")].indexOf(table)}`;

  function compareCells(a, b, direction) {
    if (!("value" in a.dataset)) return direction * collator.compare(...[a, b].map((cell) => (cell.querySelector(".codec") ?? cell).textContent));
    const [x, y] = [a.dataset.value, b.dataset.value];
    return x === "" || y === "" ? (x === "") - (y === "") : direction * (x - y);
  }

  function addButton(header) {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => {
      const current = { ascending: 1, descending: -1 }[header.getAttribute("aria-sort")];
      const direction = current ? -current : Number(header.dataset.first);
      address.choose(keyOf(header.closest("table")), [direction * (header.cellIndex + 1)]);
    });
    header.append(button);
  }

  /** The address gives the column, counted from 1, with a minus sign for a falling order. */
  function sort(table) {
    const order = Number(address.get(keyOf(table)) ?? 0);
    let column;
    for (const header of table.querySelectorAll("th[data-first]")) {
      if (!header.querySelector("button")) addButton(header);
      header.removeAttribute("aria-sort");
      if (header.cellIndex + 1 !== Math.abs(order)) continue;
      header.setAttribute("aria-sort", order > 0 ? "ascending" : "descending");
      column = header.cellIndex;
    }
    for (const body of table.tBodies) {
      if (!unsorted.has(body) && column === undefined) continue;
      if (!unsorted.has(body)) unsorted.set(body, [...body.querySelectorAll("tr:not(.apart)")]);
      const rows = [...unsorted.get(body)];
      if (column !== undefined) rows.sort((a, b) => compareCells(a.cells[column], b.cells[column], Math.sign(order)));
      body.append(...rows);
    }
  }

  return () => document.querySelectorAll(".sortable").forEach(sort);
})();

address.follow(sortTables);
sortTables();
