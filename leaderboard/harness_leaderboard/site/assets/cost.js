// Coding gain against encoder cost, with the Pareto front.
"use strict";
{
  const MOST_LABELS = 10;
  const select = byId("cost-axis");

  /** The points that no other beats in both cost and gain, cheapest first. */
  function paretoFront(points) {
    const front = [];
    for (const point of [...points].sort((a, b) => a.cost - b.cost || b.gain - a.gain)) {
      if (!front.length || point.gain > front.at(-1).gain) front.push(point);
    }
    return front;
  }

  function marker({ codec, cost, gain, interval }, unit, label) {
    return {
      name: plain(codec.name),
      x: [cost],
      y: [gain],
      hovertext: [`<b>${plain(codec.name)}</b><br>${gain.toFixed(1)} % saved<br>${figure(cost, 3)} ${unit}`],
      mode: label ? "markers+text" : "markers",
      text: [plain(codec.name.length > 24 ? `${codec.name.slice(0, 23)}…` : codec.name)],
      textposition: label,
      textfont: { color: themeColour("ink") },
      cliponaxis: false,
      marker: { symbol: codec.marker, size: 12, color: codec.colour },
      error_y: interval
        ? { array: [-interval[0] - gain], arrayminus: [gain + interval[1]], color: codec.colour, thickness: 1, width: 3 }
        : { visible: false },
    };
  }

  function draw({ codecs, metric }) {
    const { label, unit } = board.costs[select.value];
    const basis = board.codecs.some((codec) => metric.name in codec.bdRates) ? metric : board.metrics[0];
    const ranked = codecs.filter((codec) => basis.name in codec.bdRates);
    const points = ranked
      .filter((codec) => codec.costs[select.value] > 0)
      .map((codec) => {
        const { value, interval } = codec.bdRates[basis.name];
        return { codec, cost: codec.costs[select.value], gain: 0 - value, interval: codec.anchor ? null : interval };
      });
    const front = paretoFront(points);
    const costs = points.map((point) => Math.log10(point.cost));
    const [least, most] = costs.length ? [Math.min(...costs), Math.max(...costs)] : [0, 1];
    const labelOf = (point) =>
      (points.length <= MOST_LABELS || front.includes(point)) &&
      (Math.log10(point.cost) > (least + most) / 2 ? "top left" : "top right");
    const steps = {
      name: "Pareto front",
      x: front.map((point) => point.cost),
      y: front.map((point) => point.gain),
      mode: "lines",
      line: { shape: "hv", dash: "dot", width: 1.5, color: themeColour("quiet") },
      hoverinfo: "skip",
    };
    const margin = Math.max(0.15, (most - least) / 12);
    plot("gain", [steps, ...points.map((point) => marker(point, unit, labelOf(point)))], {
      x: { title: `Encoder ${label} (${unit})`, type: "log", range: [least - margin, most + margin], tickformat: ",~r" },
      y: { title: `Bits saved at equal ${basis.label} (%)`, rangemode: "tozero", zeroline: true, zerolinecolor: themeColour("quiet") },
      margin: { t: 24, r: 12, b: 40, l: 44 },
    });
    const without = (what, all, kept) => {
      const names = all.filter((codec) => !kept.includes(codec)).map((codec) => codec.name);
      const listed = names.length > 6 ? `${names.length} codecs` : names.join(", ");
      return names.length ? `Not drawn, having ${what}: ${listed}. ` : "";
    };
    byId("gain-absent").textContent =
      without(`no figure for ${label}`, ranked, points.map((point) => point.codec)) +
      without("no full BD-rate", codecs, ranked);
  }

  // Start on the first cost that at least two codecs have; time is one that all of them do.
  const counts = board.costs.map((_, index) => board.codecs.filter((codec) => codec.costs[index] > 0).length);
  const known = board.costs.map(({ label }, index) => [index, `Encoder ${label}`]).filter(([index]) => counts[index]);
  offer(select, known, (known.find(([index]) => counts[index] > 1) ?? known[0])?.[0]);
  if (known.length) state.follow(draw, select);
  else select.closest(".panel").hidden = true;
}
