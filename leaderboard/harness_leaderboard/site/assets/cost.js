// Coding gain against encoder cost, with the Pareto front.
"use strict";
{
  const MARGIN = { t: 24, r: 12, b: 48, l: 60 };
  const select = byId("cost-axis");

  const reach = ([low, high]) => (high - low) / 2;

  /** The points that no other beats in both cost and gain, cheapest first. Partial counts are left out. */
  function paretoFront(points) {
    const front = [];
    for (const point of points.filter(({ partial }) => !partial).sort((a, b) => a.cost - b.cost || b.gain - a.gain)) {
      if (!front.length || point.gain > front.at(-1).gain) front.push(point);
    }
    return front;
  }

  const shortName = ({ name }) => (name.length > 30 ? `${name.slice(0, 29)}…` : name);

  /** Each label takes a side of its marker where it covers no other label and no marker. One that has
   * no room is left out, and the caption names its codec. The front's are placed first. */
  function placeLabels(points, front, [left, right], [bottom, top]) {
    const [width, height] = [byId("gain").clientWidth - MARGIN.l - MARGIN.r, byId("gain").clientHeight - MARGIN.t - MARGIN.b];
    const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `12px ${getComputedStyle(document.body).fontFamily}` });
    const place = ({ cost, gain }) => [(width * (Math.log10(cost) - left)) / (right - left), (height * (gain - bottom)) / (top - bottom)];
    const taken = points.map(place).map(([x, y]) => ({ from: x - 6, to: x + 6, y, reach: 6 }));
    const isFree = (box) => box.from >= 0 && box.to <= width && !taken.some((other) => box.from < other.to && other.from < box.to && Math.abs(box.y - other.y) < box.reach + other.reach);
    const places = new Map();
    for (const point of new Set([...front, ...points])) {
      const [[x, y], length] = [place(point), ruler.measureText(shortName(point.codec)).width + 4];
      const sides = ["top left", "top right", "bottom right", "bottom left", "middle right", "middle left"].map((side) => {
        const from = side.endsWith("right") ? x + 7 : x - 7 - length;
        return { side, from, to: from + length, y: y + { middle: 0, top: 14, bottom: -14 }[side.split(" ")[0]], reach: 8 };
      });
      const free = sides.find(isFree);
      if (!free) continue;
      taken.push(free);
      places.set(point, free.side);
    }
    return places;
  }

  function marker({ codec, cost, partial, gain, interval }, unit, gainTitle, label) {
    return {
      name: plain(codec.name),
      x: [cost],
      y: [gain],
      hovertext: [`<b>${plain(codec.name)}</b><br>${plain(gainTitle)}: ${figure(gain, 3)}<br>${partial ? "at least " : ""}${figure(cost, 3)} (${unit})`],
      mode: label ? "markers+text" : "markers",
      text: [plain(shortName(codec))],
      textposition: label,
      textfont: { color: themeColour("ink") },
      cliponaxis: false,
      marker: { symbol: codec.marker + (partial ? "-open" : ""), size: 12, color: codec.colour, line: { width: partial ? 2 : 0 } },
      error_y: interval
        ? { array: [reach(interval)], color: codec.colour, thickness: 1, width: 3 }
        : { visible: false },
    };
  }

  function draw({ codecs, ranking }) {
    restore(select);
    const { label, unit } = board.costs[select.value];
    const basis = board.metrics.find(({ name }) => name === ranking.metric) ?? board.metrics[0];
    const ranked = codecs.filter(({ spec }) => Object.hasOwn(ranking.gains, spec));
    const points = ranked
      .filter((codec) => codec.costs[select.value] > 0)
      .map((codec) => {
        const { value, interval } = ranking.gains[codec.spec];
        const [cost, partial] = [codec.costs[select.value], codec.partial[select.value]];
        return { codec, cost, partial, gain: basis.sign * value || 0, interval: codec.anchor ? null : interval };
      });
    const gainTitle = `${basis.sign > 0 ? "Gain" : "Fall"} in ${basis.title}`;
    const front = paretoFront(points);
    const costs = points.map((point) => Math.log10(point.cost));
    const [least, most] = costs.length ? [Math.min(...costs), Math.max(...costs)] : [0, 1];
    const margin = Math.max(0.15, (most - least) / 12);
    const levels = [0, ...points.flatMap(({ gain, interval }) => (interval ? [gain - reach(interval), gain + reach(interval)] : gain))];
    const slack = (Math.max(...levels) - Math.min(...levels)) / 15 || 1;
    const ranges = [[least - margin, most + margin], [Math.min(...levels) - slack, Math.max(...levels) + slack]];
    const places = placeLabels(points, front, ...ranges);
    const steps = {
      name: "Pareto front",
      x: front.map((point) => point.cost),
      y: front.map((point) => point.gain),
      mode: "lines",
      line: { shape: "hv", dash: "dot", width: 1.5, color: themeColour("quiet") },
      hoverinfo: "skip",
    };
    plot("gain", [steps, ...points.map((point) => marker(point, unit, gainTitle, places.get(point)))], {
      x: { title: `Encoder ${label} (${unit})`, type: "log", range: ranges[0], automargin: false, tickformat: ",~r", nticks: 4 },
      y: { title: `${gainTitle} at equal rate`, range: ranges[1], automargin: false, zeroline: true, zerolinecolor: themeColour("quiet") },
      margin: MARGIN,
    });
    byId("gain-span").textContent = ranking.span;
    const without = (what, all, kept) => {
      const names = all.filter((codec) => !kept.includes(codec)).map((codec) => codec.name);
      const listed = names.length > 6 ? `${names.length} codecs` : names.join(", ");
      return names.length ? `Not drawn, because they have ${what}: ${listed}. ` : "";
    };
    const partial = points.filter((point) => point.partial).map((point) => point.codec.name);
    const unlabelled = points.filter((point) => !places.has(point)).map(({ codec, gain }) => `${codec.name} (${figure(gain, 3)})`);
    byId("gain-absent").textContent =
      (unlabelled.length ? `There is no room to label ${unlabelled.join(", ")}. ` : "") +
      (partial.length ? `A codec is hollow and kept off the front if its count is partial: ${partial.join(", ")}. ` : "") +
      without(`no figure for ${label}`, ranked, points.map((point) => point.codec)) +
      without("no rank", codecs, ranked);
  }

  // Start on the first cost that at least two codecs have: some results have no relative time.
  const counts = board.costs.map((_, index) => board.codecs.filter((codec) => codec.costs[index] > 0).length);
  const known = board.costs.map(({ label }, index) => [String(index), `Encoder ${label}`]).filter(([index]) => counts[index]);
  offer(select, known, (known.find(([index]) => counts[index] > 1) ?? known[0])?.[0]);
  if (known.length) state.follow(draw);
  else select.closest(".panel").hidden = true;
}
