// The visual comparison: the original against any codec and setting, with the error map beside it.
"use strict";
{
  const section = byId("compare");
  const [scenes, codecs, settings] = ["scene", "codec", "setting"].map((id) => byId(`compare-${id}`));
  const focus = { x: 50, y: 50 }; // the point of the picture that zooming holds still, in percent
  const set = (name, value) => section.style.setProperty(`--${name}`, value);

  async function show() {
    const scene = scenes.value;
    const view = (await state.view(scene)).map((points) => points.filter((point) => point.preview));
    if (scene !== scenes.value) return; // a later choice has overtaken this one
    offer(codecs, board.codecs.map(({ name }, index) => [index, name]).filter(([index]) => view[index].length));
    const points = view[codecs.value];
    offer(settings, points.map(({ setting }) => [setting, setting]));
    const point = points.find(({ setting }) => setting === settings.value);
    byId("original").src = `previews/${board.scenes[scene].preview}`;
    byId("reconstruction").src = byId("error-map").src = `previews/${point.preview}`;
    const title = `${atRate(board.codecs[codecs.value], point)}${point.missed ? " (missed its target)" : ""}`;
    const quality = point.values[0] === null ? "" : `, ${board.metrics[0].label} ${point.values[0].toFixed(2)}`;
    byId("compare-figures").textContent = title + quality;
  }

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
    stage.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [0.1, 0], ArrowRight: [-0.1, 0], ArrowUp: [0, 0.1], ArrowDown: [0, -0.1] }[event.key];
      if (!step || event.target !== stage || !section.classList.contains("zoomed")) return;
      event.preventDefault();
      pan(...step);
    });
  }

  keepPreviewed(scenes);
  if (scenes.length) {
    section.hidden = false;
    for (const select of [scenes, codecs, settings]) select.addEventListener("change", show);
    section.querySelectorAll(".stage").forEach(makePannable);
    byId("divider").addEventListener("input", ({ target }) => set("split", `${target.value}%`));
    byId("zoom").addEventListener("input", ({ target }) => {
      set("zoom", target.value);
      section.classList.toggle("zoomed", target.value > 1);
    });
    byId("original").addEventListener("load", ({ target }) => set("aspect", target.naturalWidth / target.naturalHeight));
    show();
  }
}
