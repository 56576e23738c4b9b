// The error of each band.
"use strict";
{
  const select = byId("band-setting");
  const hasBands = (point) => point.bands.length > 1;

  function trace(codec, point) {
    const few = point.bands.length <= 16;
    return {
      name: plain(codec.name),
      x: point.bands.map((_, index) => index + 1),
      y: point.bands,
      hovertext: point.bands.map(
        (error, index) => `<b>${plain(codec.name)}</b> at ${figure(point.bps)} bps<br>band ${index + 1}: ${figure(error ?? NaN)}`,
      ),
      mode: few ? "lines+markers" : "lines",
      line: { color: codec.colour, width: few ? 2 : 1.5 },
      marker: { symbol: codec.marker, size: 8 },
      showlegend: true,
    };
  }

  function draw({ codecs }) {
    const drawn = codecs.filter((codec) => codec.drawn && codec.points.some(hasBands));
    const points = drawn.flatMap((codec) => codec.points.filter(hasBands));
    const settings = [...new Set(points.map((point) => point.setting))];
    if (settings.length) offer(select, settings.map((s) => [s, s]), settings[(settings.length - 1) >> 1]);
    const reference = points.find((point) => point.setting === select.value);
    const distance = (point) => (point.setting === select.value ? -1 : Math.abs(point.bps - reference.bps));
    const traces = drawn.map((codec) => {
      const [nearest] = codec.points.filter(hasBands).sort((a, b) => distance(a) - distance(b));
      const apart = nearest.missed || nearest.setting !== select.value;
      const name = plain(codec.name) + (apart ? ` at ${figure(nearest.bps, 3)} bps` : "");
      return { ...trace(codec, nearest), name };
    });
    plot("bands", traces, {
      x: { title: "Band", ...(reference?.bands.length <= 16 && { dtick: 1 }) },
      y: { title: "RMSE", rangemode: "tozero" },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    });
  }

  if (views.mean.some((points) => points.some(hasBands))) {
    byId("by-band").hidden = false;
    state.follow(draw, select);
  }
}
