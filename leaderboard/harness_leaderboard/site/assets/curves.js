// The rate-distortion curves.
"use strict";
{
  function measured(codec, metric) {
    const points = codec.points
      .map((point) => {
        const [bps, scenes] = point.means?.[metric.index] ?? [point.bps];
        return { ...point, bps, scenes, value: point.values[metric.index] };
      })
      .filter((point) => point.value !== null);
    const describe = (point) =>
      [
        `<b>${plain(codec.name)}</b>`,
        `${plain(metric.title)}: ${figure(point.value, 6)}`,
        `${figure(point.bps)} bps (${point.missed ? "missed" : "set to"} ${point.setting})`,
        ...(point.scenes < board.scenes.length ? [`${point.scenes} of ${board.scenes.length} scenes`] : []),
      ].join("<br>");
    return {
      name: plain(codec.name),
      x: points.map((point) => point.bps),
      y: points.map((point) => point.value),
      hovertext: points.map(describe),
      mode: "lines+markers",
      line: { color: codec.colour, width: 2, dash: codec.dash },
      marker: {
        symbol: codec.marker,
        size: points.length > 1 ? 8 : 11,
        color: points.map((point) => (point.missed ? themeColour("surface") : codec.colour)),
        line: { color: codec.colour, width: 1.5 },
      },
    };
  }

  /** A filter alone has no rate, so it is a level across the chart. */
  function level(codec, metric, rates) {
    const value = codec.points[0]?.values[metric.index] ?? null;
    return {
      name: plain(codec.name),
      x: rates,
      y: rates.map(() => value),
      hovertext: `<b>${plain(codec.name)}</b><br>${plain(metric.title)}: ${figure(value ?? NaN, 6)}<br>no rate`,
      mode: "lines",
      line: { color: codec.colour, width: 2, dash: "dot" },
    };
  }

  function quoted(curve, metric, index) {
    const points = curve.points[metric.name] ?? [];
    return {
      name: plain(curve.name),
      x: points.map(([bps]) => bps),
      y: points.map(([, value]) => value),
      hovertext: points.map(([bps, value]) => `${plain(curve.name)}<br>${figure(value, 6)} at ${figure(bps)} bps`),
      mode: "lines",
      line: { color: curve.colour, width: 1.5, dash: ["dash", "dot", "dashdot", "longdash"][index % 4] },
      showlegend: true,
    };
  }

  /** What the scenes give before compression. */
  function original(metric, rates) {
    const value = metric.original[byId("scene").value];
    if (value === undefined) return [];
    const line = { color: themeColour("quiet"), width: 1.5, dash: "dash" };
    return [{ name: "original", x: rates, y: rates.map(() => value), hovertext: `The original: ${figure(value, 6)}`, mode: "lines", line }];
  }

  /** The axes' ranges that show the curves from the board's lowest rate to `last`, unless that is all of them. */
  function frame(traces, last, isLog) {
    const first = 0.9 * board.rates[0];
    if (!traces.some(({ x }) => x[0] < first || x.at(-1) > last)) return [];
    const seen = traces.flatMap(({ x, y }) =>
      x.flatMap((rate, at) => {
        if (y[at] === null || rate < first || (rate > last && !(x[at - 1] <= last))) return [];
        return rate <= last ? y[at] : y[at - 1] + ((y[at] - y[at - 1]) * (last - x[at - 1])) / (rate - x[at - 1]);
      }),
    );
    if (!seen.length) return [];
    const [low, high] = [Math.min(...seen), Math.max(...seen)];
    const margin = (high - low) / 20 || 1;
    return [{ range: isLog ? [first, last].map(Math.log10) : [0, last] }, { range: [low - margin, high + margin] }];
  }

  function draw(id, codecs, metric, rate) {
    const quotes = byId("scene").value === "mean" ? board.quoted : []; // they are means
    const drawn = codecs.filter((codec) => codec.drawn);
    const known = drawn.flatMap((codec) => codec.points.map((point) => point.bps)).filter(Boolean);
    const rates = known.length ? known.sort((a, b) => a - b) : [0.1, 2];
    const traces = [
      ...quotes.map((curve, index) => quoted(curve, metric, index)),
      ...drawn.map((codec) => (codec.filter ? level(codec, metric, rates) : measured(codec, metric))),
      ...original(metric, rates),
    ];
    const isLog = byId("log-rate").checked;
    const [x, y] = board.rates && !byId("all-rates").checked ? frame(traces, 1.04 * Math.max(board.rates[1], rate), isLog) : [];
    const chosen = { type: "line", x0: rate, x1: rate, yref: "paper", y0: 0, y1: 1, line: { color: themeColour("quiet"), width: 1 } };
    plot(id, traces, {
      x: { title: "Rate (bits per sample)", type: isLog ? "log" : "linear", rangemode: "tozero", ...x },
      y: { title: metric.title + (metric.worst && byId("scene").value === "mean" && board.scenes.length > 1 ? ", worst scene" : ""), ...y },
      shapes: rate ? [chosen] : [],
      showlegend: quotes.length > 0,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    });
  }

  state.follow(({ codecs, metric, rate }) => {
    draw("curves", codecs, metric, rate);
    for (const { id, dataset } of document.querySelectorAll("[data-science]")) {
      const index = board.metrics.findIndex(({ name }) => name === dataset.science);
      draw(id, codecs, { ...board.metrics[index], index }, rate);
    }
  });
}
