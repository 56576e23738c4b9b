// Quality against the error rate of a noisy link, from this board and its neighbours.
"use strict";
{
  const [rate, trial] = [byId("link-rate"), byId("link-trial")];

  function trace(codec, metric) {
    const found = board.link.codecs[codec.index].map((points) => points.find((point) => point.target === Number(rate.value)));
    const values = found.map((point) => point?.[trial.value][metric.index] ?? null);
    const describe = (point, index) =>
      point && `<b>${plain(atRate(codec, point))}</b><br>${plain(metric.title)}: ${figure(values[index] ?? NaN, 6)}<br>${figure(100 * point.lost, 3)} % of samples lost`;
    return {
      name: plain(codec.name),
      x: board.link.levels,
      y: values,
      hovertext: found.map(describe),
      mode: "lines+markers",
      line: { color: codec.colour, width: 2, dash: codec.dash },
      marker: {
        symbol: codec.marker,
        size: 8,
        color: found.map((point) => (point?.missed ? themeColour("surface") : codec.colour)),
        line: { color: codec.colour, width: 1.5 },
      },
    };
  }

  function draw({ codecs, metric }) {
    for (const table of document.querySelectorAll("[data-link-rate]")) table.hidden = table.dataset.linkRate !== rate.value;
    plot("link-chart", codecs.filter((codec) => codec.drawn).map((codec) => trace(codec, metric)), {
      x: { title: board.link.title, type: "category" },
      y: { title: metric.title + (trial.value === "worst" ? ", worst trial" : "") },
    });
  }

  if (rate) state.follow(draw);
}
