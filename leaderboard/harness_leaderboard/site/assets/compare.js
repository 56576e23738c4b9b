// The visual comparison: a codec against the original or another codec, with the error map beside it.
"use strict";
{
  const section = byId("compare");
  const [scenes, against, codecs, settings] = ["scene", "against", "codec", "setting"].map((id) => byId(`compare-${id}`));
  const focus = { x: 50, y: 50 }; // the point of the picture that zooming holds still, in percent
  const set = (name, value) => section.style.setProperty(`--${name}`, value);

  function caption({ codec, point }) {
    const quality = point.values[0] === null ? "" : `, ${board.metrics[0].label} ${point.values[0].toFixed(2)}`;
    return `${atRate(codec, point)}${point.missed ? " (missed its target)" : ""}${quality}`;
  }

  async function show() {
    const scene = scenes.value;
    const view = (await state.view(scene)).map((points) => points.filter((point) => point.preview));
    if (scene !== scenes.value) return; // a later choice has overtaken this one
    const pictured = board.codecs.map((codec, index) => ({ ...codec, points: view[index] })).filter(({ points }) => points.length);
    const choices = pictured.map(({ spec, name }) => [spec, name]);
    offer(against, [["", "Original"], ...choices]);
    offer(codecs, choices, (choices.find(([spec]) => spec !== against.value) ?? choices[0])[0]);
    const [other, codec] = [against, codecs].map(({ value }) => pictured.find(({ spec }) => spec === value));
    offer(settings, codec.points.map(({ setting }) => [setting, setting]));
    const right = { codec, point: codec.points.find(({ setting }) => setting === settings.value) };
    const distance = (point) => (point.setting === right.point.setting && point.target ? -1 : Math.abs(point.bps - right.point.bps));
    const left = other && { codec: other, point: other.points.toSorted((a, b) => distance(a) - distance(b))[0] };
    byId("original").src = byId("against-map").src = `previews/${left?.point.preview ?? board.scenes[scene].preview}`;
    byId("reconstruction").src = byId("error-map").src = `previews/${right.point.preview}`;
    byId("against-errors").hidden = !left;
    byId("against-figures").textContent = left ? caption(left) : "Original";
    byId("compare-figures").textContent = caption(right);
    [focus.x, focus.y] = [0, 1].map((axis) => Number(address.all("focus")[axis] ?? 50));
    for (const axis of "xy") set(axis, `${focus[axis]}%`);
    set("split", `${byId("divider").value}%`);
    set("zoom", byId("zoom").value);
    section.classList.toggle("zoomed", byId("zoom").value > 1);
  }

  const keepFocus = () => byId("zoom").value > 1 && address.choose("focus", [focus.x.toFixed(1), focus.y.toFixed(1)], { adjusts: true });

  /** Moves the picture by shares of the stage's width and height. */
  function pan(right, down) {
    const slack = byId("zoom").value - 1;
    if (!slack) return;
    for (const [axis, share] of [["x", right], ["y", down]]) {
      focus[axis] = Math.min(100, Math.max(0, focus[axis] - (100 * share) / slack));
      set(axis, `${focus[axis]}%`);
    }
  }

  function makePannable(stage) {
    let last;
    stage.addEventListener("pointerdown", (event) => {
      if (event.target === byId("divider")) return;
      stage.setPointerCapture(event.pointerId);
      last = event;
    });
    stage.addEventListener("pointermove", (event) => {
      if (!stage.hasPointerCapture(event.pointerId)) return;
      pan((event.x - last.x) / stage.clientWidth, (event.y - last.y) / stage.clientHeight);
      last = event;
    });
    stage.addEventListener("lostpointercapture", ({ target }) => target === stage && keepFocus());
    stage.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [0.1, 0], ArrowRight: [-0.1, 0], ArrowUp: [0, 0.1], ArrowDown: [0, -0.1] }[event.key];
      if (!step || event.target !== stage || !section.classList.contains("zoomed")) return;
      event.preventDefault();
      pan(...step);
      keepFocus();
    });
  }

  keepPreviewed(scenes);
  if (scenes.length) {
    reveal("compare");
    section.querySelectorAll(".stage").forEach(makePannable);
    // Its file holds the picture above the error map.
    byId("reconstruction").addEventListener("load", ({ target }) => set("aspect", (2 * target.naturalWidth) / target.naturalHeight));
    state.follow(show);
  }
}
