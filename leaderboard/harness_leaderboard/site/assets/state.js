// What the reader has chosen on a board, which every chart and table follows.
// These are classic scripts, since a browser will not load modules from a folder.
"use strict";

const byId = (id) => document.getElementById(id);

/** Fills a select with [value, label] pairs, keeping the choice where it is still on offer. */
function offer(select, pairs, fallback = pairs[0]?.[0]) {
  const kept = pairs.some(([value]) => String(value) === select.value) ? select.value : fallback;
  select.replaceChildren(...pairs.map(([value, label]) => new Option(label, value)));
  select.value = kept;
}

/** Removes the scenes that have no preview from a select. */
function keepPreviewed(select) {
  for (const option of [...select.options]) {
    if (!board.scenes[option.value].preview) option.remove();
  }
}

const atRate = (codec, point) => (codec.filter ? `${codec.name}, no rate` : `${codec.name} at ${point.bps.toFixed(3)} bps`);

const state = (() => {
  const DRAWN_AT_FIRST = 10; // as many as there are colours
  const folder = document.currentScript.dataset.charts;
  const boxes = document.querySelectorAll(".legend input");
  const listeners = [];
  const loading = {};
  let matching, drawn; // sets of codecs' positions on the board
  let current;

  /** Each codec's points on one scene, or on "mean". */
  async function view(scene) {
    if (!(scene in views)) {
      await (loading[scene] ??= new Promise((onload, onerror) => {
        const script = document.createElement("script");
        document.head.append(Object.assign(script, { src: `${folder}/${scene}.js`, onload, onerror }));
      }));
    }
    return views[scene];
  }

  function applyFilter() {
    const terms = byId("filter").value.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean);
    const matches = (name) => !terms.length || terms.some((term) => name.toLowerCase().includes(term));
    const found = [...board.codecs.keys()].filter((index) => matches(board.codecs[index].name));
    matching = new Set(found);
    drawn = new Set(found.filter((index, place) => place < DRAWN_AT_FIRST || board.codecs[index].anchor || board.codecs[index].filter));
    for (const element of document.querySelectorAll("[data-codec]")) {
      element.hidden = !matching.has(Number(element.dataset.codec));
    }
    byId("no-match").textContent = found.length ? "" : "No codec matches the filter.";
    update();
  }

  function toggle({ target }) {
    if (target.checked) drawn.add(Number(target.value));
    else drawn.delete(Number(target.value));
    update();
  }

  async function update() {
    for (const box of boxes) box.checked = drawn.has(Number(box.value));
    const [metric, scene] = [Number(byId("metric").value), byId("scene").value];
    for (const table of document.querySelectorAll("[data-metric]")) {
      table.hidden = Number(table.dataset.metric) !== metric;
    }
    const points = await view(scene);
    if (scene !== byId("scene").value) return; // a later choice has overtaken this one
    const codecs = board.codecs
      .map((codec, index) => ({ ...codec, index, points: points[index], drawn: drawn.has(index) }))
      .filter((_, index) => matching.has(index));
    // Where two drawn codecs share a colour, the later one is dashed.
    const shown = codecs.filter((codec) => codec.drawn);
    for (const codec of shown) codec.dash = shown.find(({ colour }) => colour === codec.colour) === codec ? "solid" : "dash";
    current = { codecs, metric: { ...board.metrics[metric], index: metric } };
    for (const listener of listeners) listener(current);
  }

  /** Calls `draw` now and at every change, of the board's controls or of its own. */
  function follow(draw, ...controls) {
    const redraw = () => current && draw(current);
    listeners.push(draw);
    for (const control of controls) control.addEventListener("change", redraw);
    redraw();
  }

  byId("filter").addEventListener("input", applyFilter);
  for (const box of boxes) box.addEventListener("change", toggle);
  for (const button of document.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => {
      drawn = new Set(button.value === "all" ? matching : []);
      update();
    });
  }
  for (const id of ["metric", "scene"]) byId(id).addEventListener("change", update);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", update);
  applyFilter();
  return { follow, view };
})();
