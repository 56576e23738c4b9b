// A board's view. The address is its only record: controls write to it, and all else reads it.
"use strict";

const defaultOf = (control) =>
  control.options ? ([...control.options].find((option) => option.defaultSelected) ?? control.options[0])?.value : control.defaultValue;

/** Sets a control to what the address says, if that is on offer. */
function restore(control) {
  const chosen = address.get(control.id);
  if (control.type === "checkbox") control.checked = chosen !== undefined;
  else if (control.options) control.value = [...control.options].some(({ value }) => value === chosen) ? chosen : defaultOf(control);
  else if (control.value !== (chosen ?? control.defaultValue)) control.value = chosen ?? control.defaultValue;
}

/** Fills a select with [value, label] pairs. */
function offer(select, pairs, fallback = pairs[0]?.[0]) {
  select.replaceChildren(...pairs.map(([value, label]) => new Option(label, value, value === fallback)));
  restore(select);
}

/** Removes the scenes that have no preview from a select. */
function keepPreviewed(select) {
  for (const option of [...select.options]) {
    if (!board.scenes[option.value].preview) option.remove();
  }
  restore(select);
}

/** Shows a section that only a script can fill, and its line in the contents. */
function reveal(id) {
  byId(id).hidden = document.querySelector(`.contents [href="#${id}"]`).hidden = false;
  if (location.hash === `#${id}`) byId(id).scrollIntoView();
}

function save(name, address) {
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}

const atRate = (codec, point) => (codec.filter ? `${codec.name}, no rate` : `${codec.name} at ${point.bps.toFixed(3)} bps`);

const state = (() => {
  const DRAWN_AT_FIRST = 10; // as many as there are colours
  const USES = {
    "": () => true,
    "on-board": ({ use }) => use !== "ground",
    streaming: ({ use, lines }) => use !== "ground" && lines !== null && lines <= 64,
    standard: ({ use }) => use === "flight standard",
  };
  const { charts: folder, name } = document.currentScript.dataset;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const controls = all("main :is(select, input)[id]");
  const folds = all("main details[id]");
  const [opening] = Object.values(views[`rate-${defaultOf(byId("rate"))}`]);
  const shown = new Map(all("[data-slot]").map((slot) => [slot, opening.tables[slot.dataset.slot]]));
  const listeners = [];
  const loading = {};
  let current;
  let updates = 0;

  /** Each codec's points on one scene or on "mean", or the tables at a rate. A failed load never ends. */
  async function view(key) {
    if (!(key in views)) {
      await (loading[key] ??= new Promise((onload) => {
        const onerror = () => delete loading[key];
        document.head.append(Object.assign(document.createElement("script"), { src: `${folder}/${key}.js`, onload, onerror }));
      }));
    }
    return views[key];
  }

  function matchingSpecs() {
    const terms = byId("filter").value.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean);
    const matches = (facts) => USES[byId("use").value](facts) && (!terms.length || terms.some((term) => facts.words.includes(term)));
    return new Set(Object.keys(board.facts).filter((spec) => matches(board.facts[spec])));
  }

  /** The legends' choice, or else the first codecs, the anchor and the filters. */
  function chosenCodecs(matching, points, ranked) {
    const chosen = address.all("draw");
    const first = [...new Set([...ranked, ...board.codecs.map(({ spec }) => spec)])].filter((spec) => matching.has(spec)).slice(0, DRAWN_AT_FIRST);
    const codecs = board.codecs
      .map((codec, index) => ({ ...codec, index, points: points[index] }))
      .filter(({ spec }) => matching.has(spec))
      .map((codec) => ({ ...codec, drawn: chosen.length ? chosen.includes(codec.spec) : first.includes(codec.spec) || codec.anchor || codec.filter }));
    // Where two drawn codecs share a colour, the later one is dashed.
    const drawn = codecs.filter((codec) => codec.drawn);
    for (const codec of drawn) codec.dash = drawn.find(({ colour }) => colour === codec.colour) === codec ? "solid" : "dash";
    return codecs;
  }

  function showTables(byMetric, metric, matching) {
    for (const [slot, before] of shown) {
      const html = byMetric[metric.name]?.tables[slot.dataset.slot] ?? Object.values(byMetric)[0].tables[slot.dataset.slot];
      if (html !== undefined && html !== before) shown.set(slot, (slot.innerHTML = html));
    }
    for (const table of all("[data-metric]")) table.hidden = table.dataset.metric !== metric.name;
    for (const element of all("[data-codec]")) element.hidden = !matching.has(element.dataset.codec);
    for (const line of all(".apart")) line.hidden = !line.parentElement.querySelector("[data-codec]:not([hidden])");
    byId("no-match").textContent = matching.size ? "" : "No codec matches the filter.";
    sortTables();
  }

  /** Each part says which of the controls in use do not govern it. */
  function sayWhatIsLeftAlone(canRank, isFiltered) {
    const changed = ["rate", "metric", "scene"].filter((id) => byId(id).value !== defaultOf(byId(id)));
    document.body.classList.toggle("is-filtered", isFiltered);
    for (const part of all("[data-follows]")) {
      const follows = (id) => part.dataset.follows.includes(id) && (id !== "metric" || canRank || !("ranks" in part.dataset));
      const alone = [...(isFiltered ? ["codecs"] : []), ...changed].filter((id) => !follows(id));
      part.querySelector(":scope > .alone")?.remove();
      if (!alone.length) continue;
      const textContent = `Your choice of ${new Intl.ListFormat("en-GB").format(alone)} does not apply here.`;
      part.insertBefore(Object.assign(document.createElement("p"), { className: "alone", textContent }), part.querySelector(":scope > :not(summary)"));
    }
  }

  async function update() {
    const mine = ++updates;
    controls.forEach(restore);
    const target = location.hash && byId(location.hash.slice(1))?.querySelector(":scope > details:first-child");
    for (const fold of folds) fold.open = address.all("open").includes(fold.id) || (fold === target && !address.all("open").length);
    const [points, byMetric] = await Promise.all([view(byId("scene").value), view(`rate-${byId("rate").value}`)]);
    if (mine !== updates) return; // a later choice has overtaken this one
    const index = board.metrics.findIndex(({ name }) => name === byId("metric").value);
    const [metric, matching] = [{ ...board.metrics[index], index }, matchingSpecs()];
    const basis = metric.name in byMetric ? metric.name : Object.keys(byMetric)[0];
    const codecs = chosenCodecs(matching, points, Object.keys(byMetric[basis].gains));
    showTables(byMetric, metric, matching);
    sayWhatIsLeftAlone(basis === metric.name, matching.size < Object.keys(board.facts).length);
    for (const box of all(".legend input")) box.checked = codecs.some(({ spec, drawn }) => drawn && spec === box.value);
    current = { codecs, metric, rate: Number(byId("rate").value), ranking: { ...byMetric[basis], metric: basis } };
    for (const listener of listeners) listener(current);
  }

  /** Calls `draw` now and at every change. */
  function follow(draw) {
    listeners.push(draw);
    if (current) draw(current);
  }

  /** For a download of what the page shows, as in `aviris-test-curves-psnr`. */
  function fileName(what, follows) {
    const scene = byId("scene").value === "mean" ? "" : byId("scene").selectedOptions[0].text;
    const choices = { metric: current.metric.name, scene, rate: current.rate ? `${current.rate} bps` : "" };
    const words = [what, ...Object.keys(choices).filter((id) => follows.includes(id)).map((id) => choices[id])];
    return `${name}-${words.join(" ").toLowerCase().match(/[a-z0-9]+(\.\d+)?/g).join("-")}`;
  }

  for (const control of controls) {
    control.addEventListener(control.options ? "change" : "input", () => {
      const isDefault = control.type === "checkbox" ? !control.checked : control.value === defaultOf(control);
      address.choose(control.id, isDefault ? [] : [control.value], { adjusts: ["search", "range"].includes(control.type) });
    });
  }
  for (const legend of all(".legend")) {
    const draw = (codecs) => address.choose("draw", codecs.length ? codecs.map(({ spec }) => spec) : [""]);
    legend.addEventListener("change", ({ target }) => draw(current.codecs.filter(({ spec, drawn }) => (spec === target.value ? target.checked : drawn))));
    for (const button of legend.querySelectorAll("button")) button.addEventListener("click", () => draw(button.value === "all" ? current.codecs : []));
  }
  for (const fold of folds) {
    fold.querySelector("summary").addEventListener("click", (event) => {
      event.preventDefault();
      const open = folds.filter((each) => each.open !== (each === fold)).map(({ id }) => id);
      address.choose("open", open.length ? open : [""], { adjusts: true });
    });
  }
  for (const link of all(".contents a")) {
    const fold = byId(`${link.hash.slice(1)}-fold`);
    link.addEventListener("click", () => fold && !fold.open && fold.querySelector("summary").click());
  }
  address.follow(update);
  addEventListener("pageshow", update); // a browser may have put its own values back in the controls
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", update);
  update();
  return { follow, view, fileName };
})();
