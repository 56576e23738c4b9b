// Coding gain against encoder cost, with the Pareto front.
"use strict";
{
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

  /** Each label takes the corner of its marker where it overlaps the fewest others, by an estimate
   * in pixels. A label that has no room is left out, unless its point is on the front. */
  function placeLabels(points, front, left, right) {
    const [width, height] = [byId("gain").clientWidth - 60, byId("gain").clientHeight - 70];
    const levels = [0, ...points.flatMap(({ gain, interval }) => (interval ? [gain - reach(interval), gain + reach(interval)] : gain))];
    const perUnit = height / (Math.max(...levels) - Math.min(...levels) || 1);
    const taken = [];
    const clashes = (box) =>
      (box.from < 0 || box.to > width ? points.length : 0) +
      taken.filter((other) => box.from < other.to && other.from < box.to && Math.abs(box.y - other.y) < 13).length;
    const places = new Map();
    for (const point of new Set([...front, ...points])) {
      const [x, length] = [(width * (Math.log10(point.cost) - left)) / (right - left), 7 * shortName(point.codec).length];
      const corners = ["top right", "top left", "bottom right", "bottom left"].map((corner) => {
        const from = corner.endsWith("right") ? x + 5 : x - 5 - length;
        return { corner, from, to: from + length, y: point.gain * perUnit + (corner.startsWith("top") ? 12 : -12) };
      });
      const [best] = corners.sort((a, b) => clashes(a) - clashes(b));
      if (clashes(best) && !front.includes(point)) continue;
      taken.push(best);
      places.set(point, best.corner);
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

  function draw({ codecs, metric }) {
    const { label, unit } = board.costs[select.value];
    const basis = board.codecs.some((codec) => metric.name in codec.gains) ? metric : board.metrics[0];
    const ranked = codecs.filter((codec) => basis.name in codec.gains);
    const points = ranked
      .filter((codec) => codec.costs[select.value] > 0)
      .map((codec) => {
        const { value, interval } = codec.gains[basis.name];
        const [cost, partial] = [codec.costs[select.value], codec.partial[select.value]];
        return { codec, cost, partial, gain: basis.sign * value || 0, interval: codec.anchor ? null : interval };
      });
    const gainTitle = `${basis.sign > 0 ? "Gain" : "Fall"} in ${basis.title}`;
    const front = paretoFront(points);
    const costs = points.map((point) => Math.log10(point.cost));
    const [least, most] = costs.length ? [Math.min(...costs), Math.max(...costs)] : [0, 1];
    const margin = Math.max(0.15, (most - least) / 12);
    const places = placeLabels(points, front, least - margin, most + margin);
    const steps = {
      name: "Pareto front",
      x: front.map((point) => point.cost),
      y: front.map((point) => point.gain),
      mode: "lines",
      line: { shape: "hv", dash: "dot", width: 1.5, color: themeColour("quiet") },
      hoverinfo: "skip",
    };
    plot("gain", [steps, ...points.map((point) => marker(point, unit, gainTitle, places.get(point)))], {
      x: { title: `Encoder ${label} (${unit})`, type: "log", range: [least - margin, most + margin], tickformat: ",~r", nticks: 4 },
      y: { title: `${gainTitle} at equal rate`, rangemode: "tozero", zeroline: true, zerolinecolor: themeColour("quiet") },
      margin: { t: 24, r: 12, b: 40, l: 44 },
    });
    const without = (what, all, kept) => {
      const names = all.filter((codec) => !kept.includes(codec)).map((codec) => codec.name);
      const listed = names.length > 6 ? `${names.length} codecs` : names.join(", ");
      return names.length ? `Not drawn, because they have ${what}: ${listed}. ` : "";
    };
    const partial = points.filter((point) => point.partial).map((point) => point.codec.name);
    byId("gain-absent").textContent =
      (partial.length ? `A codec is hollow and kept off the front if its count is partial: ${partial.join(", ")}. ` : "") +
      without(`no figure for ${label}`, ranked, points.map((point) => point.codec)) +
      without("no rank", codecs, ranked);
  }

  // Start on the first cost that at least two codecs have: some results have no relative time.
  const counts = board.costs.map((_, index) => board.codecs.filter((codec) => codec.costs[index] > 0).length);
  const known = board.costs.map(({ label }, index) => [index, `Encoder ${label}`]).filter(([index]) => counts[index]);
  offer(select, known, (known.find(([index]) => counts[index] > 1) ?? known[0])?.[0]);
  if (known.length) state.follow(draw, select);
  else select.closest(".panel").hidden = true;
}
