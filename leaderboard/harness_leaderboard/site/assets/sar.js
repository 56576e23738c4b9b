// What a SAR board shows at the chosen rate: its range profiles and ratio images.
"use strict";
{
  const [rate, scenes] = [byId("rate"), byId("ratio-scene")];

  /** The point that aimed at the chosen rate, or else came nearest. */
  function nearest(points) {
    const distance = (point) => (point.target === Number(rate.value) ? -1 : Math.abs(point.bps - rate.value));
    return [...points].sort((a, b) => distance(a) - distance(b))[0];
  }

  function line(name, profile, style) {
    const x = profile.map((_, index) => index - (profile.length >> 1));
    const hovertext = profile.map((level, index) => `<b>${plain(name)}</b><br>${figure(level ?? NaN, 3)} dB at ${x[index]}`);
    return { name: plain(name), x, y: profile, hovertext, mode: "lines+markers", ...style };
  }

  function drawProfiles({ codecs }) {
    const input = board.scenes[byId("scene").value]?.profile ?? board.inputProfile;
    const results = codecs
      .filter((codec) => codec.drawn && codec.points.length)
      .map((codec) => {
        const point = nearest(codec.points);
        const style = { line: { color: codec.colour, width: 1.5, dash: codec.dash }, marker: { symbol: codec.marker, size: 6 } };
        return line(atRate(codec, point), point.profile, style);
      });
    const dashed = { mode: "lines", line: { color: themeColour("ink"), width: 1.5, dash: "dot" } };
    byId("profile-absent").textContent = input.length ? "" : "This scene has no reflector.";
    plot("profile", [...results, line("speckled input", input, dashed)], {
      x: { title: "Range from the peak (pixels)" },
      y: { title: "Intensity relative to the input’s peak (dB)" },
    });
  }

  function picture(preview, caption) {
    const element = document.createElement("figure");
    const link = Object.assign(document.createElement("a"), { href: `previews/${preview}` });
    link.append(Object.assign(new Image(), { src: link.href, alt: caption }));
    element.append(Object.assign(document.createElement("figcaption"), { textContent: caption }), link);
    return element;
  }

  async function showRatios({ codecs }) {
    const scene = scenes.value;
    const view = await state.view(scene);
    if (scene !== scenes.value) return; // a later choice has overtaken this one
    const results = codecs
      .map((codec) => [codec, nearest(view[codec.index].filter((point) => point.preview))])
      .filter(([, point]) => point)
      .map(([codec, point]) => picture(point.preview, atRate(codec, point)));
    byId("gallery").replaceChildren(picture(board.scenes[scene].preview, "speckled input"), ...results);
  }

  if (board.inputProfile.length) {
    reveal("profiles");
    state.follow(drawProfiles);
  }
  keepPreviewed(scenes);
  if (scenes.length) {
    reveal("ratios");
    state.follow(showRatios);
  }
}
