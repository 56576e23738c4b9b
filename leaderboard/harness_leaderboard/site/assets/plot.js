// The look that all the charts share.
"use strict";

/** Plotly reads markup in every string that it shows. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const figure = (value, digits = 4) => String(Number(value.toPrecision(digits)));
const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** The page's legend is HTML, so the file gets one of its own. It is light whatever the theme. */
async function saveChart(id) {
  const chart = byId(id);
  const { data, layout } = JSON.parse(JSON.stringify({ data: chart.data, layout: chart.layout }));
  const light = { paper_bgcolor: "white", plot_bgcolor: "white", font: { family: "sans-serif", size: 12, color: "black" } };
  for (const axis of [layout.xaxis, layout.yaxis]) Object.assign(axis, { gridcolor: "#e0e1dd", automargin: true });
  for (const trace of data) Object.assign(trace, { showlegend: true, textfont: { color: "black" }, mode: trace.mode.replace("+text", "") });
  const figure = { data, layout: { ...layout, ...light, showlegend: true, legend: { x: 1.02, y: 1 } } };
  const image = await Plotly.toImage(figure, { format: "svg", width: 860, height: Math.max(440, 20 * data.length + 60) });
  const [what, { follows }] = [chart.dataset.science ?? id, chart.closest("[data-follows]").dataset];
  save(`${state.fileName(what, follows)}.svg`, image);
}

for (const button of document.querySelectorAll("[data-chart]")) button.addEventListener("click", () => saveChart(button.dataset.chart));

function plot(id, traces, { x, y, ...layout }) {
  if (byId(id).closest("details:not([open])")) return; // it has no size until it is unfolded
  const [ink, quiet, rule, surface] = ["ink", "quiet", "rule", "surface"].map(themeColour);
  const touch = matchMedia("(pointer: coarse)").matches;
  const axis = ({ title, ...rest }) => ({
    title: { text: plain(title), standoff: 10 },
    automargin: true,
    exponentformat: "none",
    minorloglabels: "complete",
    gridcolor: rule,
    zeroline: false,
    ...rest,
  });
  Plotly.react(
    id,
    traces.map((trace) => ({ hoverinfo: "text", showlegend: false, ...trace })),
    {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: quiet },
      hoverlabel: { bgcolor: surface, bordercolor: rule, font: { color: ink }, align: "left" },
      paper_bgcolor: surface,
      plot_bgcolor: surface,
      margin: { t: 12, r: 12, b: 40, l: 44 },
      dragmode: touch ? false : "zoom", // a finger on a chart scrolls the page
      xaxis: axis(x),
      yaxis: axis(y),
      ...layout,
    },
    { displayModeBar: false, responsive: true, showTips: false },
  );
}
