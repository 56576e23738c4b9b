// The look that all the charts share.
"use strict";

/** Plotly reads markup in every string that it shows. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const figure = (value, digits = 4) => String(Number(value.toPrecision(digits)));
const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

function plot(id, traces, { x, y, ...layout }) {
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
