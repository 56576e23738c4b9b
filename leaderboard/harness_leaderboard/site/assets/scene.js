// The table of quality by rate for one scene, which is made here so that a page need not hold them all.
"use strict";
{
  const MOST_COLUMNS = 4; // of a LaTeX table, so that it fits a page
  const part = byId("one-scene");
  const make = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });

  /** A figure in the metric's own notation, with the rate where that is not the column's. */
  function cellOf(point, metric) {
    const value = point?.values[metric.index] ?? null;
    if (value === null) return { text: "", note: "" };
    const text = metric.notation === "g" ? String(Number(value.toPrecision(metric.digits || 1))) : value.toFixed(metric.digits);
    return { text, note: point.bps && (point.missed || !point.target) ? `at ${point.bps.toFixed(3)} bps` : "" };
  }

  function html(settings, rows) {
    const [head, body] = [make("thead"), make("tbody")];
    head.insertRow().append(make("th", "Codec", "name"), ...settings.map((setting) => make("th", setting)));
    for (const { codec, cells } of rows) {
      const name = make("th", "", "name");
      name.append(make("span", codec.name, "codec"));
      body.insertRow().append(name, ...cells.map(({ text, note }) => {
        const cell = make("td");
        cell.append(make("span", text || "–", text ? "figure" : "quiet"), make("small", note, "note"));
        return cell;
      }));
    }
    return [head, body];
  }

  function csv(rows, metric) {
    const text = (words) => `"${words.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`; // never a formula
    const lines = rows.flatMap(({ codec }) => codec.points.map((point) => [text(codec.name), point.setting, point.bps, point.values[metric.index]]));
    return [["codec", "setting", "bps", text(metric.title)], ...lines].map((line) => `${line.join(",")}\n`).join("");
  }

  function latex(settings, rows, caption) {
    const figure = ({ text, note }) => (text ? `$${text}$` : "--") + (note && ` {\\tiny ${note.slice(3, -4)}}`);
    const floats = ["% Needs \\usepackage{booktabs}"];
    for (let start = 0; start < settings.length; start += MOST_COLUMNS) {
      const part = (cells) => cells.slice(start, start + MOST_COLUMNS);
      floats.push(
        `\\begin{table*}\n\\centering\\small\\setlength{\\tabcolsep}{4pt}\n\\caption{${caption} Small figures are the rates that were reached.}`,
        `\\begin{tabular}{p{86pt}${"r".repeat(part(settings).length)}}\n\\toprule\n${["Codec", ...part(settings)].join(" & ")} \\\\\n\\midrule`,
        ...rows.map(({ codec, cells }) => `{\\raggedright ${codec.latex}\\par} & ${part(cells).map(figure).join(" & ")} \\\\`),
        "\\bottomrule\n\\end{tabular}\n\\end{table*}",
      );
    }
    return `${floats.join("\n")}\n`;
  }

  state.follow(({ codecs, metric }) => {
    const scene = byId("scene");
    byId("all-scenes").hidden = !(part.hidden = scene.value === "mean");
    if (part.hidden) return;
    const [first, last] = board.rates && !byId("all-rates").checked ? board.rates : [0, Infinity];
    const points = codecs.flatMap((codec) => codec.points).filter(({ target }) => !target || (first <= target && target <= last));
    const settings = [...new Set(points.sort((a, b) => (a.target ?? Infinity) - (b.target ?? Infinity) || a.bps - b.bps).map(({ setting }) => setting))];
    const rows = codecs.map((codec) => ({ codec, cells: settings.map((name) => cellOf(codec.points.find(({ setting }) => setting === name), metric)) }));
    part.querySelector("table").replaceChildren(...html(settings, rows));
    part.querySelector(".caption > span").textContent = `${metric.title} on ${scene.selectedOptions[0].text}.`;
    const files = { csv: csv(rows, metric), tex: latex(settings, rows, `${metric.latex} on ${board.scenes[scene.value].latex}.`) };
    part.querySelectorAll(".saves a").forEach((link, index) => {
      const [suffix, text] = Object.entries(files)[index];
      link.href = `data:text/plain;charset=utf-8,${encodeURIComponent(text)}`;
      link.download = `${state.fileName("quality", "metric scene")}.${suffix}`;
    });
  });
}
