"use strict";

// Plotly reads tags, entities and TeX in a label, so names are escaped once more for it.
const literal = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`).replaceAll("\n", "<br>");

const unpacked = (text) => new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);

function axis(title) {
  return {
    title: { text: literal(title), standoff: 8 },
    automargin: true,
    exponentformat: "e",
    gridcolor: "#e6e6e6",
    hoverformat: ".7~g",
    linecolor: "#555",
    ticks: "outside",
    zeroline: false,
  };
}

function traces(curve, index) {
  const x = unpacked(curve.x);
  const common = { mode: x.length > 1 ? "lines" : "markers", legendgroup: String(index) };
  const line = { color: curve.colour, dash: curve.dash, width: 2 };
  const shown = [{ ...common, x, y: unpacked(curve.y), line, name: literal(curve.name), hoverinfo: "x+y+name" }];
  if (curve.final !== null) {
    const ends = { x: [x[0], x[x.length - 1]], y: [curve.final, curve.final] };
    shown.push({ ...common, ...ends, line: { ...line, dash: "6px,4px", width: 1 }, hoverinfo: "skip", showlegend: false });
  }
  return shown;
}

const logarithmic = {
  name: "Logarithmic scale",
  icon: { width: 20, height: 20, path: "M1 1h2v16h16v2H1zM5 15C6 7 10 4 19 3v2C11 6 8 8 7 15z" },
  click: (chart) =>
    Plotly.relayout(chart, { "yaxis.type": chart.layout.yaxis.type === "log" ? "linear" : "log", "yaxis.autorange": true }),
};

// All charts show the same stretch of time.
function follow(chart, charts) {
  chart.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range[0] === undefined && !change["xaxis.autorange"]) return;
    const update = range[0] === undefined ? { "xaxis.autorange": true } : { "xaxis.range": range };
    charts.filter((other) => other !== chart).forEach((other) => Plotly.update(other, {}, update));
  });
}

const panels = JSON.parse(document.getElementById("curves").textContent);
const charts = [...document.querySelectorAll(".chart")];
charts.forEach((chart, index) => {
  const panel = panels[index];
  const layout = {
    font: { family: getComputedStyle(chart).fontFamily, size: 13, color: "#1a1a1a" },
    height: panels.length > 1 ? 290 : 400,
    hoverlabel: { namelength: -1 },
    hovermode: panel.curves.length > 16 ? "closest" : "x unified",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 },
    margin: { l: 70, r: 16, t: 52, b: 46 },
    showlegend: true,
    xaxis: axis(panel.x),
    yaxis: axis(panel.y),
  };
  const buttons = [["zoom2d", "pan2d", "autoScale2d", logarithmic, "toImage"]];
  const settings = { displaylogo: false, doubleClick: "autosize", modeBarButtons: buttons, responsive: true };
  Plotly.newPlot(chart, panel.curves.flatMap(traces), layout, settings).then(() => follow(chart, charts));
});
