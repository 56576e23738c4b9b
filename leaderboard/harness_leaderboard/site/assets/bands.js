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
        (error, index) => `<b>${plain(atRate(codec, point))}</b><br>band ${index + 1}: ${figure(error ?? NaN)}`,
      ),
      mode: few ? "lines+markers" : "lines",
      line: { color: codec.colour, width: few ? 2 : 1.5, dash: codec.dash },
      marker: { symbol: codec.marker, size: 8 },
    };
  }

  function draw({ codecs }) {
    const drawn = codecs.filter((codec) => codec.drawn && codec.points.some(hasBands));
    const points = drawn.flatMap((codec) => codec.points.filter(hasBands));
    const settings = [...new Set(points.map((point) => point.setting))];
    if (settings.length) offer(select, settings.map((s) => [s, s]), settings[(settings.length - 1) >> 1]);
    const reference = points.find((point) => point.setting === select.value);
    const distance = (point) => (point.setting === select.value ? -1 : Math.abs(point.bps - reference.bps));
    const nearest = drawn.map((codec) => [codec, codec.points.filter(hasBands).sort((a, b) => distance(a) - distance(b))[0]]);
    const apart = nearest
      .filter(([codec, point]) => !codec.filter && (point.missed || point.setting !== select.value))
      .map(([codec, point]) => `${codec.name} at ${figure(point.bps, 3)} bps`);
    byId("bands-apart").textContent = apart.length ? `Shown at their nearest rate: ${apart.join(", ")}.` : "";
    plot("bands", nearest.map(([codec, point]) => trace(codec, point)), {
      x: { title: "Band", ...(reference?.bands.length <= 16 && { dtick: 1 }) },
      y: { title: "RMSE", rangemode: "tozero" },
    });
  }

  if (views.mean.some((points) => points.some(hasBands))) {
    reveal("by-band");
    state.follow(draw);
  }
}
