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

const state = (() => {
  const folder = document.currentScript.dataset.charts;
  const boxes = [...document.querySelectorAll(".legend input")];
  const listeners = [];
  const loading = {};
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
    const matches = board.codecs.map(
      ({ name }) => !terms.length || terms.some((term) => name.toLowerCase().includes(term)),
    );
    for (const element of document.querySelectorAll("[data-codec]")) {
      element.hidden = !matches[element.dataset.codec];
    }
    byId("no-match").textContent = matches.includes(true) ? "" : "No codec matches the filter.";
    return matches;
  }

  async function update() {
    const matches = applyFilter();
    const [metric, scene] = [Number(byId("metric").value), byId("scene").value];
    for (const table of document.querySelectorAll("[data-metric]")) {
      table.hidden = Number(table.dataset.metric) !== metric;
    }
    const points = await view(scene);
    if (scene !== byId("scene").value) return; // a later choice has overtaken this one
    const codecs = board.codecs
      .map((codec, index) => ({ ...codec, points: points[index], drawn: boxes[index].checked }))
      .filter((_, index) => matches[index]);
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

  for (const control of [byId("filter"), byId("metric"), byId("scene"), ...boxes]) {
    control.addEventListener("input", update);
  }
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", update);
  update();
  return { follow, view };
})();
